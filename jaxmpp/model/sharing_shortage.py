"""Shares a shortage among equally dear tasks in proportion to their demand, where a solver blames any one.

Tasks are of three kinds: those whose demand must be met, those with a price, and those whose shortage is
free. Each kind shares among itself. Any task may be a link in a chain, in which one type's time on it takes
the place of another's and its output stays the same.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model.arrays import distinct
from jaxmpp.model.derived import assignable
from jaxmpp.model.keys import TOLERANCE
from jaxmpp.model.levelling import ByTask, Exchanges, Network, Usable, level
from jaxmpp.model.plan import carriers
from jaxmpp.model.problem import Problem
from jaxmpp.model.rules import skill_rates
from jaxmpp.model.units import output_units, tolerance

# Two amounts of money are the same within this share: far above rounding, and far below any meant difference.
_TIE = 1e-10
# A shortage is a residue of rounding below this share of the tolerance plus this share of the demand. Both
# are well within what `verify` forgives.
_RESIDUE_OF_TOLERANCE = 0.1
_RESIDUE_OF_DEMAND = 16 * np.finfo(float).eps
# Rows are taken in blocks of about this many exchanges in all, which bounds the memory.
_BLOCK_SIZE = 2**19
# Where no one levelling settles a row, at most this many are tried in turn. Each leaves a valid plan.
_MOST_SWEEPS = 100
# Looking for ties among more chains of exchanges than this takes longer than looking in the rows themselves.
_MOST_CHAINS = 2000
# Demands are told apart by a lot of at most this share, too little to decide anything but an exact tie.
_LOT = 1e-9


class _Kind(NamedTuple):
    """Tasks that share among themselves, and the prices by which they do."""

    members: Bool[np.ndarray, "*scenario period task"]
    price_lists: list[Float[np.ndarray, "... task"]]  # a move must be a tie by one of them
    is_priced: bool


class _Chain(NamedTuple):
    """Exchanges in a row, which give the first task one more unit of output and take `loss` from the last."""

    first: int
    last: int
    loss: float


class _Rows(NamedTuple):
    """Some periods of some scenarios, side by side along the last axis."""

    assign: Float[np.ndarray, "skill row"]
    most: Float[np.ndarray, "skill row"]
    rate: Float[np.ndarray, "skill row"]
    lack: ByTask  # the shortage, or below zero the output that can go without causing any
    demand: ByTask
    prices: Float[np.ndarray, "list task row"]  # infinite for the tasks of other kinds

    def only(self, rows: np.ndarray) -> "_Rows":
        """Returns a copy of the rows with these indices."""
        return _Rows(*(table.take(rows, axis=-1) for table in self))


def in_proportion(
    problem: Problem,
    assign: Float[np.ndarray, "*scenario period skill"],
    shortage: Float[np.ndarray, "*scenario period task"],
    demand: Float[np.ndarray, "*scenario period task"],
) -> tuple[Float[np.ndarray, "*scenario period skill"], Float[np.ndarray, "*scenario period task"]]:
    """Moves time between equally dear tasks until they are short by the same share, as far as skills allow.

    Two tasks are equally dear to a worker type if price times output is the same for both. Demand that must
    be met has the same price for each person's worth, and tasks whose shortage is free always tie. No cost,
    overtime, stock or backlog changes, and no rule is broken.

    Under whole assignment, whole people move, one in the place of another of the same output. Where the last
    of them could as well be missing from either of two tasks, a lot decides, which is the same in each call
    with the same arguments.

    Args:
        problem: The problem. Only its layout and its numbers count, which must broadcast against the rest.
        assign: The people of each type on each task. Each period of each scenario is treated on its own.
        shortage: The demand that this leaves uncovered. Where it is NaN, nothing changes.
        demand: The demand.

    Returns:
        The new `assign` and `shortage`. The arguments are never changed, but may be returned themselves.
    """
    assign = np.asarray(assign, np.float64)
    shortage = np.asarray(shortage, np.float64)
    sharer = _Sharer(problem)
    for kind in sharer.kinds_with_ties():
        assign, shortage = sharer.share(kind, assign, shortage, demand)
    return assign, shortage


def _ties(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return abs(first - second) < _TIE * np.minimum(first, second)


class _Sharer:
    """Shares the shortages of one problem."""

    def __init__(self, problem: Problem) -> None:
        layout = problem.layout
        self._problem = problem
        self._exchanges = Exchanges.of(layout)
        self._is_whole = layout.whole_assignment
        self._task_of_skill = np.array([task for _, task in layout.skills], int)
        self._skills_by_task = layout.skill_task.T.astype(np.float64)
        self._unit = np.asarray(output_units(problem), np.float64)
        self._tolerance = tolerance(self._unit)
        self._output = np.ones(len(layout.skills))
        if problem.output is not None:
            self._output = np.asarray(problem.output, np.float64)

    def kinds_with_ties(self) -> Iterator[_Kind]:
        """Yields each kind of task in which two might be equally dear."""
        price = np.full((1, len(self._unit)), np.inf)
        if self._problem.shortage_cost is not None:
            price = distinct(np.asarray(self._problem.shortage_cost, np.float64))
            price = np.broadcast_to(price, (*price.shape[:-1], len(self._unit)))
        kinds = [
            _Kind(price == np.inf, [1 / self._unit], is_priced=False),
            _Kind((price > 0) & (price < np.inf), [price], is_priced=True),
            _Kind(price == 0, self._prices_for_free_tasks(), is_priced=False),
        ]
        for kind in kinds:
            ever_members = kind.members.reshape(-1, len(self._unit)).any(0)
            if ever_members.sum() > 1 and self._may_tie(kind, np.flatnonzero(ever_members).tolist()):
                yield kind

    def _prices_for_free_tasks(self) -> list[Float[np.ndarray, " task"]]:
        """Makes up lists of prices, such that each worker type finds all its tasks equally dear by one."""
        price_lists = [1 / self._unit]
        for is_own in self._problem.layout.skill_worker.T > 0:
            skills = np.flatnonzero(is_own & (self._output > 0))
            tasks = self._task_of_skill[skills]
            worths = [prices[tasks] * self._output[skills] for prices in price_lists]
            if not any(_ties(worth, worth[:1]).all() for worth in worths):
                prices = 1 / self._unit
                prices[tasks] = 1 / self._output[skills]
                price_lists.append(prices)
        return price_lists

    def _may_tie(self, kind: _Kind, tasks: list[int]) -> bool:
        """Tells whether a chain of exchanges might link two of these tasks at no cost, whatever the plan."""
        exchanges = self._exchanges
        productive = exchanges.only((self._output[exchanges.onto] > 0) & (self._output[exchanges.off] > 0))
        losses = self._output[productive.off] / self._output[productive.onto]
        steps = {
            task: set(zip(productive.burdened[run].tolist(), losses[run].tolist(), strict=True))
            for task, run in productive.by_relieved_task()
        }
        price_lists = [np.where(kind.members, prices, np.nan) for prices in kind.price_lists]

        chains = {_Chain(task, task, loss=1.0) for task in tasks}
        seen = set(chains)
        for _ in range(len(self._unit) - 1):
            chains = {
                _Chain(chain.first, task, chain.loss * loss)
                for chain in chains
                for task, loss in steps.get(chain.last, ())
                if task != chain.first
            }
            chains -= seen
            seen |= chains
            if len(seen) > _MOST_CHAINS:
                return True
            for prices, chain in itertools.product(price_lists, chains):
                if _ties(prices[..., chain.first], prices[..., chain.last] * chain.loss).any():
                    return True
        return False

    def share(
        self, kind: _Kind, assign: np.ndarray, shortage: np.ndarray, demand: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the assignments and the shortage once the tasks of one kind have shared theirs."""
        is_short = (shortage > self._tolerance) & kind.members
        if not is_short.any():
            return assign, shortage
        batch = np.broadcast_shapes(assign.shape[:-1], is_short.shape[:-1], np.shape(demand)[:-1])
        short_rows = np.flatnonzero(np.broadcast_to(is_short.any(-1), batch))
        assign = np.broadcast_to(assign, (*batch, assign.shape[-1])).copy()
        shortage = np.broadcast_to(shortage, (*batch, shortage.shape[-1])).copy()

        lots = np.random.default_rng(0)
        blocks = 1 + len(short_rows) * len(self._exchanges.onto) // _BLOCK_SIZE
        for block in np.array_split(short_rows, min(blocks, len(short_rows))):
            places = np.unravel_index(block, batch)
            rows = self._gather(kind, assign, shortage, demand, places)
            if self._is_whole:
                rows.demand[:] *= 1 + _LOT * lots.random(rows.demand.shape)
            changed = self._settle(rows)
            places = tuple(index[changed] for index in places)
            rows = rows.only(changed)
            shared = np.where(rows.lack > self._residue(rows), rows.lack, 0)
            assign[places] = rows.assign.T
            shortage[places] = np.where(np.isfinite(rows.prices[0]), shared, shortage[places].T).T
        return assign, shortage

    def _gather(
        self,
        kind: _Kind,
        assign: np.ndarray,
        shortage: np.ndarray,
        demand: np.ndarray,
        places: tuple[np.ndarray, ...],
    ) -> _Rows:
        """Copies the rows at these places out of the plan and the problem."""

        def rows_of(table: np.ndarray) -> np.ndarray:
            everywhere = np.broadcast_to(table, (*assign.shape[:-1], table.shape[-1]))
            return np.ascontiguousarray(everywhere[places].T, np.float64)

        rates = skill_rates(self._problem)
        rate = rows_of(self._output if rates is None else np.asarray(rates))
        time = rows_of(assign)
        lack = rows_of(shortage)
        needed = rows_of(np.asarray(demand))
        # A task that stock, backlog or trainees leave short by more than its demand counts as wholly short.
        full_demand = np.maximum(needed, lack)
        if not kind.is_priced:  # to put idle time to use on a priced task would change the cost
            surplus = np.maximum(self._skills_by_task @ (time * rate) - needed, 0)
            lack -= surplus * self._serves_demand_alone()[:, None]
        prices = [rows_of(np.where(kind.members, prices, np.inf)) for prices in kind.price_lists]
        most = rows_of(np.asarray(assignable(self._problem)))
        return _Rows(time, most, rate, lack, full_demand, np.stack(prices))

    def _serves_demand_alone(self) -> Bool[np.ndarray, " task"]:
        """Marks the tasks on which the workers' output beyond the demand is sure to be idle."""
        problem = self._problem
        is_alone = np.ones(len(self._unit), bool)
        for tasks in carriers(problem).values():
            is_alone[tasks] = False
        if problem.initial_backlog is not None:
            is_alone &= np.asarray(problem.initial_backlog) == 0
        if problem.trainee_output is not None:
            is_alone &= (np.asarray(problem.trainee_output) < 0) @ problem.layout.duty_task == 0
        return is_alone

    def _residue(self, rows: _Rows) -> ByTask:
        return _RESIDUE_OF_TOLERANCE * self._tolerance[:, None] + _RESIDUE_OF_DEMAND * rows.demand

    def _settle(self, rows: _Rows) -> np.ndarray:
        """Levels the rows in place, again while that may help. Returns the indices of those that change."""
        people_differ = self._problem.output is not None or self._problem.availability is not None
        once_is_enough = len(rows.prices) == 1 and not (self._is_whole and people_differ)
        has_changed = np.zeros(rows.lack.shape[1], bool)
        at_work = np.flatnonzero(np.isfinite(rows.assign).all(0) & np.isfinite(rows.demand).all(0))
        for _ in range(1 if once_is_enough else _MOST_SWEEPS):
            part = rows.only(at_work)
            moved = np.zeros(len(at_work), bool)
            for price in part.prices:
                moved |= self._level(part, price)
            rows.assign[:, at_work] = part.assign
            rows.lack[:, at_work] = part.lack
            at_work = at_work[moved]
            has_changed[at_work] = True
            if len(at_work) == 0:
                break
        return np.flatnonzero(has_changed)

    def _shadow_prices(self, rows: _Rows, price: ByTask) -> ByTask:
        """Finds what a unit of each task's output could save on tasks that are short, up to its own price.

        For a plan of least cost these are dual prices, so all other such plans differ from it only by
        exchanges that tie at them. A task below its own price is dearer than those it could relieve.
        """
        exchanges = self._exchanges
        is_open = (rows.most - rows.assign > TOLERANCE)[exchanges.onto]
        is_open &= ((rows.assign > TOLERANCE) & (rows.rate > 0))[exchanges.off]
        shadow = np.where((rows.lack > self._tolerance[:, None]) & (price < np.inf), price, 0)
        for _ in range(len(price)):
            before = shadow.copy()
            for exchange in np.flatnonzero(is_open.any(1)):
                onto, off, relieved, burdened = (column[exchange] for column in exchanges)
                saving = shadow[relieved] * is_open[exchange] * (self._output[onto] / self._output[off])
                np.maximum(shadow[burdened], np.minimum(saving, price[burdened]), out=shadow[burdened])
            if (shadow <= before * (1 + _TIE)).all():
                break
        return shadow

    def _level(self, rows: _Rows, price: ByTask) -> Bool[np.ndarray, " row"]:
        """Levels the rows in place by the exchanges that tie at these prices, and marks what changed."""
        shadow = self._shadow_prices(rows, price)
        takes_a_share = _ties(shadow, price)
        worth = shadow[self._task_of_skill] * rows.rate
        tied = _ties(worth[self._exchanges.onto], worth[self._exchanges.off])
        if not self._is_whole:
            return self._exchange(rows, shadow * takes_a_share, worth, tied)

        # One person can take the place only of another of the same worth, so each worth has a turn.
        has_changed = np.zeros(tied.shape[1], bool)
        worth_of_exchange = np.maximum(worth[self._exchanges.onto], worth[self._exchanges.off])
        while tied.any():
            highest = np.where(tied, worth_of_exchange, 0).max(0)
            has_turn = tied & _ties(highest, worth_of_exchange)
            people_per_unit = shadow * takes_a_share / np.where(highest > 0, highest, 1)
            has_changed |= self._exchange(rows, people_per_unit, np.ones_like(worth), has_turn)
            tied &= ~has_turn
        return has_changed

    def _exchange(
        self, rows: _Rows, load_per_unit: ByTask, worth: Float[np.ndarray, "skill row"], usable: Usable
    ) -> Bool[np.ndarray, " row"]:
        """Levels the shortage as a load, of which mere links have none, and marks the rows that changed."""
        load = rows.lack * load_per_unit
        fixed_load = np.zeros_like(load)
        spare = np.maximum(rows.assign, 0)
        room = np.maximum(rows.most - rows.assign, 0)
        if self._is_whole:
            whole_load = np.trunc(load * (1 + _TIE))
            fixed_load = np.maximum(load - whole_load, 0)
            load = whole_load
            spare = np.floor(spare)
            room = np.floor(room)
        is_used = np.flatnonzero(usable.any(1))
        weight = rows.demand * load_per_unit
        network = Network(load, weight, fixed_load, spare.copy(), room, worth, usable[is_used])
        level(self._exchanges.only(is_used), network, self._is_whole)

        added_time = network.spare - spare
        added_output = self._skills_by_task @ (added_time * rows.rate)
        differs = abs(added_output) > self._residue(rows)
        is_link = load_per_unit == 0
        # Over a vast amount of time, a tie that is not exact could cost a link some of its output.
        has_changed = differs.any(0) & ~(differs & is_link).any(0)
        rows.assign[:] += added_time * has_changed
        rows.lack[:] -= added_output * (has_changed & ~is_link)
        return has_changed
