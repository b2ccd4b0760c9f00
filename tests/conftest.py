import atexit
import os
import shutil
import tempfile

import pytest

# Tests hold results against CPU figures, and must not claim the memory of a GPU.
os.environ.setdefault("JAX_PLATFORMS", "cpu")
# Most of the suite's time is compilation, and this level's code runs as fast.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=1")
# One cache for all the processes of a run. With a size limit JAX locks it, so none reads half an entry.
if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
    os.environ["JAX_COMPILATION_CACHE_DIR"] = tempfile.mkdtemp(prefix="jaxmpp-tests-")
    atexit.register(shutil.rmtree, os.environ["JAX_COMPILATION_CACHE_DIR"], ignore_errors=True)
    os.environ["JAX_COMPILATION_CACHE_MAX_SIZE"] = str(2**32)
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.5")


@pytest.fixture
def float64():
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture
def quick_compilation():
    """For tests that spend their time compiling, not running."""
    import jax

    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)
