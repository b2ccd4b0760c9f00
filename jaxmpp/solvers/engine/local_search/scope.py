"""Decides which problems the local search takes."""

import numpy as np

from jaxmpp.model import Problem
from jaxmpp.model.arrays import is_traced
from jaxmpp.model.derived import counts_people, has_whole_headcount
from jaxmpp.model.problem import carries_work
from jaxmpp.solvers.engine.local_search import careers
from jaxmpp.solvers.engine.local_search.groups import find_groups
from jaxmpp.solvers.engine.local_search.tuning import CYCLES


def _only_caps_overtime(problem: Problem) -> bool:
    """Says whether no rule can call for more overtime, or let overtime make room for something else."""
    layout = problem.layout
    counts_overtime = layout.rules_with("overtime")
    if problem.max_overtime is None or not counts_overtime.any():
        return True
    if problem.at_most is None or is_traced(problem.rule_weights, problem.at_least):
        return False
    weights = np.asarray(problem.rule_weights)[[term.kind == "overtime" for term in layout.terms]]
    has_floor = problem.at_least is not None and np.isfinite(problem.at_least[:, counts_overtime]).any()
    return bool((weights >= 0).all() and not has_floor)


def moves_can_be_costed(problem: Problem) -> bool:
    """Says whether a move's effects can be read from tables, and overtime can follow the staffing."""
    return _only_caps_overtime(problem) and careers.table_size(problem) <= CYCLES.largest_career_table


def applies(problem: Problem, relaxed: bool) -> bool:
    """Says whether the local search makes this problem's whole plans. If not, the feasibility pump does.

    Once the staffing is fixed, each period must be a small linear program of its own.
    """
    layout = problem.layout
    if relaxed or carries_work(problem) or not moves_can_be_costed(problem):
        return False
    if layout.whole_assignment:
        # Whole people who are each one unit of output make a transport problem, whose corners are whole.
        # The pump is quicker on it, unless classes or rules stand in the way of its rounding.
        is_transport = counts_people(problem) and has_whole_headcount(problem)
        hinders_pump = layout.classed or layout.rules
        if not (is_transport and hinders_pump):
            return False
    return find_groups(problem).tableau_size <= CYCLES.largest_tableau
