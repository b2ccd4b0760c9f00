import os

# Tests hold results against CPU figures, and must not claim the memory of a GPU.
os.environ.setdefault("JAX_PLATFORMS", "cpu")
# Most of the suite's time is compilation, and this level's code runs as fast.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=1")
