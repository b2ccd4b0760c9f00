"""Discrete-time optimal control in the canonical form (3.10)-(3.13) of Lee, Cai and Teo (2001)."""

from jaxmpp.control.domains import FiniteSet, Interval
from jaxmpp.control.problem import Constraint, ControlProblem, EveryStep
from jaxmpp.control.result import Result, Status
from jaxmpp.control.settings import Settings
from jaxmpp.control.solver import solve

__all__ = [
    "Constraint",
    "ControlProblem",
    "EveryStep",
    "FiniteSet",
    "Interval",
    "Result",
    "Settings",
    "Status",
    "solve",
]
