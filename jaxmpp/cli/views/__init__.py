"""Results as a terminal shows them. These modules import JAX, so commands import them late."""
