"""The manpower model. Every rule is stated here once; the solvers derive theirs from it."""

from jaxmpp.model.dynamics import simulate, transition_matrices
from jaxmpp.model.layout import Layout
from jaxmpp.model.plan import Plan, Trajectory
from jaxmpp.model.problem import Problem
from jaxmpp.model.rules import cost

__all__ = ["Layout", "Plan", "Problem", "Trajectory", "cost", "simulate", "transition_matrices"]
