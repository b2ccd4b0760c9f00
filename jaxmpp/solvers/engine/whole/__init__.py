"""From fractions to whole people."""
