"""Settings and fixtures for all tests. The environment is set here, before anything imports JAX."""

import atexit
import gc
import os
import shutil
import tempfile

import pytest

# Tests hold results against CPU figures, and must not claim the memory of a GPU.
os.environ.setdefault("JAX_PLATFORMS", "cpu")
# One cache for all the processes of a run.
if "JAXMPP_CACHE_DIR" not in os.environ:
    os.environ["JAXMPP_CACHE_DIR"] = tempfile.mkdtemp(prefix="jaxmpp-tests-")
    atexit.register(shutil.rmtree, os.environ["JAXMPP_CACHE_DIR"], ignore_errors=True)
gc.set_threshold(50_000)  # tracing makes many objects, and little garbage

# A handful of small scenarios takes longer to compile than to run, so XLA is told to hardly optimise.
QUICK = "--xla_cpu_use_fusion_emitters=false --xla_backend_optimization_level=0"
os.environ.setdefault("XLA_FLAGS", QUICK + " --xla_cpu_parallel_codegen_split_count=1")


@pytest.fixture(autouse=True, scope="session")
def narrow_tiles():
    """Gives the compiled loops few lanes, since a test's few scenarios would not fill the usual ones."""
    from jaxmpp.solvers.engine.batching import sizing

    device_tile = sizing.device_tile

    def narrow_tile(form, *rest):
        return device_tile(form, *rest)._replace(lanes=2 if len(form.cost) < 100 else 8)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sizing, "device_tile", narrow_tile)
        yield


@pytest.fixture
def optimised(monkeypatch):
    """Lets the package's own compiler options apply, for a test that runs longer than it compiles."""
    import jax

    jax.devices()  # XLA reads its flags once
    monkeypatch.setenv("XLA_FLAGS", "")


@pytest.fixture(scope="session")
def user_environment():
    """Returns the environment for a process that a test starts, so that it compiles as a user's does."""
    return {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}


@pytest.fixture
def float64():
    """Turns x64 on for one test."""
    import jax

    with jax.enable_x64(True):
        yield
