"""HiGHS on the model's program: the fallback, and the writer of exported models."""

from jaxmpp.solvers.highs.solver import build_model

__all__ = ["build_model"]
