"""Each figure that a reader is shown, worked out once."""
