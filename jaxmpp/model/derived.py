"""What solvers ask of a problem, and the altered copies that they work on."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxmpp.errors import InputError
from jaxmpp.model.arrays import Values, finite_or_zero, namespace
from jaxmpp.model.fixed import past_the_end
from jaxmpp.model.keys import FIXED, TOLERANCE
from jaxmpp.model.layout import Layout
from jaxmpp.model.precedence import ChangesMade
from jaxmpp.model.problem import Problem, leaves_of, loses_trainees, series_of
from jaxmpp.model.whole_people import fraction_of_a_person


def counts_people(problem: Problem) -> bool:
    """Returns whether each worker is one unit of output, and wholly on one task."""
    return problem.layout.whole_assignment and problem.output is None and problem.availability is None


def has_whole_headcount(problem: Problem) -> bool:
    """Returns whether every valid plan has whole headcounts, because exactly those people are assigned."""
    shares = problem.max_overtime, problem.attrition, problem.moves_to
    fractions = any(share is not None for share in shares) or loses_trainees(problem)
    return problem.layout.whole_assignment and not fractions


def assignable(problem: Problem) -> Float[Values, "period skill"]:
    """Returns `max_assign`, rounded down to whole people if assignment is whole."""
    most = problem.max_assign
    return namespace(most).floor(most + TOLERANCE) if problem.layout.whole_assignment else most


def check_assignable(problem: Problem, relax: bool) -> None:
    """Raises InputError if whole assignment is asked of fractions of people. The relaxation asks for none."""
    if relax:
        return
    if place := fraction_of_a_person(leaves_of(problem), problem.layout):
        raise InputError(
            f'{place}: is a fraction of a person, which assignment = "whole" cannot assign; give a whole '
            'number, or set assignment = "shared".'
        )


def with_layout(problem: Problem, layout: Layout) -> Problem:
    """Returns a copy with another layout, which must fit the same numbers."""
    return problem._with({"layout": layout})


def with_free_shortage(problem: Problem) -> Problem:
    """Returns a copy in which demand that must be met may go short at no cost, as an evaluation needs."""
    return problem.replace(
        shortage_cost=0 if problem.shortage_cost is None else finite_or_zero(problem.shortage_cost)
    )


def _numbered(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(map(str, range(len(names))))


def anonymous(problem: Problem) -> Problem:
    """Returns a copy without names or demand, so that problems of the same shape share compiled code."""
    layout = problem.layout
    nameless_layout = dataclasses.replace(
        layout,
        tasks=_numbered(layout.tasks),
        workers=_numbered(layout.workers),
        courses=_numbered(layout.courses),
        rules=_numbered(layout.rules),
        phases=tuple(phase._replace(name="") for phase in layout.phases),
        holds_now=tuple(map(bool, layout.holds_now)),
    )
    return problem._with(
        {
            "layout": nameless_layout,
            "demand": np.zeros((0, *problem.demand.shape[1:])),
            "name": "",
            "currency": "",
            "units": (),
            "run_on": 0,
            "_period_labels": None,
            "_scenario_names": None,
            "_dated": (),
            "_changes_made": ChangesMade(),
            "_assignment_stated": True,
        }
    )


def with_labels(problem: Problem, period_labels: tuple[str, ...]) -> Problem:
    """Returns a copy whose periods have other labels. Values that were given by date stay where they are."""
    return problem._with({"_period_labels": period_labels, "_dated": ()})


def at_periods(problem: Problem, rows: np.ndarray, labels: Sequence[str]) -> Problem:
    """Returns a copy with these periods of the demand and of every series.

    Past the end, the last values hold. Decisions are free there, unless one number fixes them in all periods.
    """
    is_past_end = (rows >= problem.periods)[:, None]
    rows = np.minimum(rows, problem.periods - 1)
    series = {leaf: values[..., rows, :] for leaf, values in series_of(problem).items()}
    for leaf in FIXED.values():
        series[leaf] = np.where(is_past_end, past_the_end(leaf, getattr(problem, leaf), -2), series[leaf])
    chosen = problem._with(series | {"demand": problem.demand[:, rows], "run_on": 0})
    return with_labels(chosen, tuple(labels))


def without_run_on(problem: Problem) -> Problem:
    """Returns a copy with only the periods of the demand table."""
    return problem.window(0, problem.periods - problem.run_on) if problem.run_on else problem
