"""The program as the engine holds it: reduced, scaled, and laid out in lanes."""
