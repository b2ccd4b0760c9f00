"""Problem files, starters, exported models and result files."""

from jaxmpp.io.problem_file import load, load_with_weights

__all__ = ["load", "load_with_weights"]
