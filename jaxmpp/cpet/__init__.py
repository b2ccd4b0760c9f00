"""The paper's own method: whole numbers as weights whose variance is driven to its least."""

from jaxmpp.cpet.limits import check_supported
from jaxmpp.cpet.search import solve

__all__ = ["check_supported", "solve"]
