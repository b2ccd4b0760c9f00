"""The search behind `solve_custom`: relax, round, then improve among whole-number plans."""
