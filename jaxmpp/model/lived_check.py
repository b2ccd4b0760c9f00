"""Checks lived futures in float64, apart from the code that lived them.

The people are replayed by `dynamics.step`, with the recorded losses in place of the expected ones. The
decisions and the use of time are held against the rules by the verifier that checks plans.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jaxmpp.model.arrays import route
from jaxmpp.model.derived import with_free_shortage
from jaxmpp.model.dynamics import Moves, State, classes_filled, conveyed, step
from jaxmpp.model.keys import TOLERANCE
from jaxmpp.model.lived import Lives, chances_of_loss, idle_people
from jaxmpp.model.problem import Problem
from jaxmpp.model.transfers import SHARE_ROUNDING, share_staying
from jaxmpp.model.verify import first_fault_of_path

Table = Float[np.ndarray, "future period entity"]

# A rehearsal reports how often these limits are broken, so breaking them is no fault.
_BREAKABLE = ("min_headcount", "max_headcount", "max_backlog", "budget", "at_least", "at_most")


def _differs(first: np.ndarray, second: np.ndarray) -> bool:
    return not (abs(first - second) <= TOLERANCE).all()


def _is_possible_loss(lost: Table, people: Table, chance: np.ndarray | None) -> bool:
    """Returns whether only whole people and the one fraction are lost, and only as their chance allows."""
    chance = np.zeros(()) if chance is None else chance
    is_whole = abs(lost - np.rint(lost)) <= TOLERANCE
    leaves_whole = abs(people - lost - np.rint(people - lost)) <= TOLERANCE
    least = np.where(chance == 1, people, 0) - TOLERANCE
    most = np.where(chance == 0, 0, people) + TOLERANCE
    return bool(((is_whole | leaves_whole) & (least <= lost) & (lost <= most)).all())


def _are_possible_moves(problem: Problem, lives: Lives, stayers: Table) -> bool:
    """Returns whether only whole people and a type's one fraction move, and only as their shares allow."""
    movers = lives.lost.movers
    if problem.moves_to is None or movers is None:
        return problem.moves_to is None and movers is None
    people = route(lives.path.headcount, problem.layout.transfer_origin.T)
    is_possible = _is_possible_loss(movers, people, problem.moves_to)
    staying = np.asarray(share_staying(problem.layout, problem.attrition, problem.moves_to))
    return is_possible and not ((staying <= SHARE_ROUNDING) & (stayers > TOLERANCE)).any()


def _fault_of_people(problem: Problem, lives: Lives) -> str | None:
    """Replays every period's people from those of the period before."""
    path = lives.path
    layout = problem.layout
    if _differs(path.headcount[:, 0], problem.initial) or _differs(path.stages[:, 0], problem.in_progress):
        return "a future does not start from today's workforce"

    chances = chances_of_loss(problem)
    left = 0 * path.headcount if lives.lost.staff is None else lives.lost.staff
    dropped = 0 * path.stages if lives.lost.trainees is None else lives.lost.trainees
    failed = 0 * path.train if lives.lost.finishers is None else lives.lost.finishers
    finishing = conveyed(layout, path.train, path.stages - dropped).finishing
    known_leavers = np.zeros(()) if problem.leavers is None else problem.leavers
    # Where the known leavers take everybody who is left, how many went by chance does not show.
    is_emptied = (known_leavers > 0) & (abs(lives.unmoved - left) <= TOLERANCE)
    losses = {
        "staff": (np.where(is_emptied, 0, left - known_leavers), path.headcount * ~is_emptied, chances.staff),
        "trainees": (dropped, path.stages, chances.trainees),
        "finishers": (failed, finishing, chances.finishers),
    }
    for people, loss in losses.items():
        if not _is_possible_loss(*loss):
            return f"more or fewer {people} are lost than can be"
    if not _are_possible_moves(problem, lives, stayers=lives.unmoved - left):
        return "more or fewer people move to another type than can"

    passed_share = 1 - failed / np.where(finishing > 0, finishing, 1)
    as_it_went = problem._with({"course_attrition": None, "stage_attrition": None, "pass_rate": passed_share})
    moves = Moves(path.hire, path.dismiss, path.train, leavers=left)
    if lives.lost.movers is not None:
        people = route(path.headcount, layout.transfer_origin.T)
        moves = moves._replace(moves_to=lives.lost.movers / np.where(people > 0, people, 1))
    after = step(as_it_went, State(path.headcount, path.stages - dropped), moves)
    for replayed, lived in zip(after, (path.headcount, path.stages), strict=True):
        if _differs(replayed[:, :-1], lived[:, 1:]):
            return "the people of a period do not follow from those of the period before"

    remaining = lives.unmoved - left - route(path.train, layout.course_origin) - path.dismiss
    return _fault_of_cuts(problem, lives, remaining)


def _fault_of_cuts(problem: Problem, lives: Lives, remaining: Table) -> str | None:
    """Checks that a decision was cut only if nobody was left, given the staff `remaining` after them all."""
    path = lives.path
    decided = lives.decided
    if (remaining < -TOLERANCE).any():
        return "more people are dismissed or sent on courses than are there"
    has_nobody = remaining <= TOLERANCE
    may_be_cut = {
        "hire": np.zeros((), bool),
        "dismiss": has_nobody,
        "train": route(1.0 * has_nobody, problem.layout.course_origin.T) > 0,
    }
    for kind, is_excused in may_be_cut.items():
        cut = getattr(decided, kind) - getattr(path, kind)
        if ((cut < -TOLERANCE) | ((cut > TOLERANCE) & ~is_excused)).any():
            return f"what was decided under {kind} is not what was done"
    return None


def _shares_where_free(problem: Problem) -> dict[str, np.ndarray]:
    """Lifts the shares from fixed decisions, which stand however few people chance has left."""
    fixed = {"max_dismiss_share": problem.fixed_dismiss, "max_start_share": problem.fixed_start}
    return {
        leaf: np.where(np.isfinite(decisions), np.inf, getattr(problem, leaf))
        for leaf, decisions in fixed.items()
        if getattr(problem, leaf) is not None
    }


def fault_of_lives(problem: Problem, lives: Lives, demand: Table) -> str | None:
    """Words the first fault found in some lived futures, or returns None if they are sound."""
    decided = lives.decided
    if any(table[:, -1].any() for table in (decided.hire, decided.dismiss, decided.train)):
        return "something is decided in the last period"
    as_decided = replace(
        lives.path,
        hire=decided.hire,
        dismiss=decided.dismiss,
        train=decided.train,
        classes=classes_filled(problem, decided.train, relax=False),
    )
    unbreakable = with_free_shortage(problem)._with(dict.fromkeys(_BREAKABLE) | _shares_where_free(problem))
    idle = np.maximum(idle_people(problem, lives.path.headcount), 0)
    return _fault_of_people(problem, lives) or first_fault_of_path(unbreakable, as_decided, demand, idle)
