"""The entry points that make and score plans. They choose solvers, and verify what those return."""
