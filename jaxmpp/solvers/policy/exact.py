"""Takes a period's steps exactly: in float64, with whole people, and with time shared at least cost.

The engine's simplex shares the time. HiGHS gets the rare programs that need a search in whole numbers: an
assignment that must be whole and came out in fractions, or rules on decisions that pull against each other.
"""

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxmpp.errors import InputError
from jaxmpp.model import Problem
from jaxmpp.model.arrays import Values
from jaxmpp.model.derived import anonymous, counts_people
from jaxmpp.model.dynamics import State
from jaxmpp.model.keys import SLIVER
from jaxmpp.model.problem import carries_work, series_of
from jaxmpp.model.sharing_shortage import in_proportion
from jaxmpp.model.units import money_unit, output_units, tolerance
from jaxmpp.solvers import compiling
from jaxmpp.solvers.engine.local_search import simplex
from jaxmpp.solvers.engine.local_search.groups import find_groups
from jaxmpp.solvers.engine.local_search.time_sharing import Programs
from jaxmpp.solvers.highs.small_programs import whole_optimum
from jaxmpp.solvers.policy import limits, work
from jaxmpp.solvers.policy.limits import Classes, Controls
from jaxmpp.solvers.policy.luck import draw_exactly
from jaxmpp.solvers.policy.tuning import EXACT
from jaxmpp.solvers.policy.work import Situation, Work
from jaxmpp.solvers.policy.world import Ways


class _Attempt(NamedTuple):
    """What the simplex made of some rows' programs."""

    work: Work
    programs: Programs
    values: Float[Values, "variable program"]
    is_assignment: Bool[Values, " variable"]
    is_settled: Bool[Values, " program"]  # whether the values keep the rows, and are whole if they must be


def _share_by_simplex(rounds_need: bool, moment: Problem, situation: Situation, money: Array) -> _Attempt:
    """Shares the time of many periods exactly, for a rehearsal."""
    question = work.posed(moment, situation, money, rounds_need)
    cost, matrix, rhs, upper = question.programs
    values = simplex.minimise(cost, matrix, rhs, upper).value
    is_assignment = work.assignment_variables(moment, question, rounds_need)
    if moment.layout.whole_assignment:
        values = jnp.where(is_assignment[:, None], jnp.rint(values), values)

    # The simplex does not report a failure, and rounding may have broken a row.
    miss = (matrix * values[: len(cost)]).sum(1) + values[len(cost) :] - rhs
    allowed = EXACT.forgiven_ulps * jnp.finfo(rhs.dtype).eps * jnp.maximum(abs(rhs).max(0), 1)
    is_settled = (abs(miss) <= allowed).all(0) & (values <= upper + allowed).all(0)
    done = work.work_done(moment, question, values, rounds_need)
    return _Attempt(done, question.programs, values, is_assignment, is_settled)


def _read_work(rounds_need: bool, moment: Problem, situation: Situation, money: Array, values: Array) -> Work:
    """Reads the use of time out of programs that HiGHS solved, for a rehearsal."""
    return work.work_done(moment, work.posed(moment, situation, money, rounds_need), values, rounds_need)


def _nearest_within_rules(
    wanted: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
    classes: Classes,
    weight: np.ndarray,
    room: np.ndarray,
) -> np.ndarray | None:
    """Finds the allowed decisions that differ from those wanted by the fewest people, if there are any."""
    count = len(wanted)
    each = np.eye(count)
    nothing = np.zeros((count, count))
    # The columns are the decisions, their classes, and their distances from those wanted.
    matrix = np.block(
        [
            [each, -each * classes.size, nothing],
            [-each, each * classes.least, nothing],
            [each, nothing, -each],
            [-each, nothing, -each],
            [weight.T, np.zeros((len(room), 2 * count))],
            [-each[least > 0], np.zeros((np.count_nonzero(least), 2 * count))],
        ]
    )
    highest = np.concatenate([np.zeros(2 * count), wanted, -wanted, room, -least[least > 0]])
    solution = whole_optimum(
        cost=np.repeat([0.0, 0.0, 1.0], count),
        matrix=matrix,
        row_range=(np.full(len(matrix), -np.inf), highest),
        upper=np.concatenate([most, np.full(2 * count, np.inf)]),
        is_whole=np.repeat([True, True, False], count),
    )
    return None if solution is None else solution[:count]


class ExactSteps:
    """The steps of a period for one problem, on NumPy arrays. It counts the programs that HiGHS solves."""

    def __init__(self, problem: Problem, least_class: Float[np.ndarray, " control"]) -> None:
        self.highs_solves = 0
        self._least_class = least_class
        self._money = money_unit(problem)
        # Rounding the need up is exact only if every person is one unit of output.
        is_one_each = counts_people(problem) and (output_units(problem) == 1).all()
        self._rounds_need = bool(is_one_each and not carries_work(problem))
        groups = find_groups(problem)
        entries = groups.tableau_size * groups.tasks.shape[1]
        self._tile = int(np.clip(EXACT.tile_entries // entries, 1, EXACT.most_tile_rows))
        self._solved_by_highs: dict[bytes, np.ndarray | None] = {}

    @property
    def ways(self) -> Ways:
        return Ways(decide=self.decide, share=self.share, draw=draw_exactly)

    def _by_highs(
        self, numbers: list[np.ndarray], solve: Callable[[], np.ndarray | None]
    ) -> np.ndarray | None:
        """Calls `solve`, unless the program with these numbers was solved lately."""
        key = np.concatenate([part.ravel() for part in numbers]).tobytes()
        if key not in self._solved_by_highs:
            if len(self._solved_by_highs) * len(key) > EXACT.remembered_bytes:
                self._solved_by_highs.clear()
            self._solved_by_highs[key] = solve()
            self.highs_solves += 1
        return self._solved_by_highs[key]

    def decide(self, moment: Problem, state: State, wanted: Controls) -> Controls:
        """Returns whole decisions near those wanted. They break a rule only if no decisions can keep it."""
        decisions = limits.within_limits(moment, state, wanted, self._least_class)
        if not limits.has_rules_on_decisions(moment):
            return decisions
        weight, room = limits.rule_rows(moment, state)
        least = limits.least_allowed(moment)
        most = limits.most_allowed(moment, state.headcount)
        is_broken = (decisions @ weight > room + SLIVER).any(-1)
        each_can_hold = (most @ np.minimum(weight, 0) + least @ np.maximum(weight, 0) <= room + SLIVER).all(
            -1
        )
        classes = limits.classes_of(moment)
        for future in np.flatnonzero(is_broken & each_can_hold):
            allowed = least[future], most[future]
            near = np.rint(np.clip(wanted[future], *allowed))
            solve = partial(_nearest_within_rules, near, *allowed, classes, weight, room[future])
            mended = self._by_highs([near, *allowed, room[future]], solve)
            if mended is not None:
                decisions[future] = mended
        return decisions

    def share(self, moment: Problem, situation: Situation) -> Work:
        """Shares the time of each row at least cost, and a shortage in proportion where tasks tie."""
        rows = len(situation.demand)
        nameless = anonymous(moment)._with({"demand": np.zeros((0, 0, 0))})
        tiles = []
        for first in range(0, rows, self._tile):
            # The last tile repeats the last row, so that all tiles run the same compiled code.
            chosen = np.minimum(np.arange(first, first + self._tile), rows - 1)
            series, of_tile = jax.tree.map(itemgetter(chosen), (series_of(moment), situation))
            tiles.append(self._share_tile(nameless._with(series), of_tile))
        done = jax.tree.map(lambda *tables: np.concatenate(tables)[:rows], *tiles)

        negligible = EXACT.negligible_share * tolerance(output_units(moment))
        shortage = np.where(done.shortage > negligible, done.shortage, 0)
        assign, shortage = in_proportion(moment, done.assign, shortage, situation.demand)
        return done._replace(assign=assign, shortage=shortage)

    def _share_tile(self, moment: Problem, situation: Situation) -> Work:
        options = compiling.cpu_options(split_passes=False)
        arguments = (moment, situation, self._money)
        with jax.enable_x64(True):
            attempt = compiling.run(_share_by_simplex, arguments, options, self._rounds_need)
            unsettled = np.flatnonzero(~np.asarray(attempt.is_settled))
            if not len(unsettled):
                return jax.device_get(attempt.work)

            attempt = jax.device_get(attempt)
            values = attempt.values.copy()
            is_whole = attempt.is_assignment & moment.layout.whole_assignment
            for program in unsettled:
                numbers = [array[..., program] for array in attempt.programs]
                solution = self._by_highs(numbers, partial(_solve_program, Programs(*numbers), is_whole))
                if solution is None:
                    raise InputError(
                        'assignment: "whole" cannot assign the fraction of a person that is left in some '
                        'futures; give whole numbers of people, or set assignment = "shared".'
                    )
                values[:, program] = solution
            return jax.device_get(compiling.run(_read_work, (*arguments, values), options, self._rounds_need))


def _solve_program(program: Programs, is_whole: Bool[np.ndarray, " variable"]) -> np.ndarray | None:
    """Solves one of the simplex's programs by HiGHS, with its slacks as columns."""
    cost, matrix, rhs, upper = program
    with_slacks = np.concatenate([matrix, np.eye(len(rhs))], 1)
    return whole_optimum(np.pad(cost, (0, len(rhs))), with_slacks, (rhs, rhs), upper, is_whole)
