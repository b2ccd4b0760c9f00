"""The paper's own method: whole numbers as weights whose variance is driven to its least."""

from jaxmpp.solvers.cpet.limits import check_supported
from jaxmpp.solvers.cpet.search import solve

__all__ = ["check_supported", "solve"]
