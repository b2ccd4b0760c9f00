"""Whole plans where time is shared: round the relaxation, then anneal the staffing decisions."""
