"""The batched JAX engine. Its arrays are (variable, lane): each vector lane works on one scenario."""
