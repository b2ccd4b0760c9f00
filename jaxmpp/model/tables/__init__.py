"""Turns the nested tables of a problem file, or the same keyword arguments, into a layout and arrays."""
