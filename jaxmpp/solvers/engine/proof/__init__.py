"""Lower bounds that hold whatever the iteration did."""
