import os

# Tests hold results against CPU figures, and must not claim the memory of a GPU.
os.environ.setdefault("JAX_PLATFORMS", "cpu")
