"""HiGHS on the model's program: the fallback, and the writer of exported models."""

from jaxmpp.highs.solver import Found, build_model, run

__all__ = ["Found", "build_model", "run"]
