"""Lives futures through, period by period. It is a `lax.scan` on JAX arrays, and a loop on NumPy arrays."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxmpp.model import Problem, Trajectory, rules
from jaxmpp.model.arrays import Values, namespace, scan
from jaxmpp.model.dynamics import Moves, State, classes_filled
from jaxmpp.model.fixed import fixed_in_force
from jaxmpp.model.lived import ByLoss, Draw, Lives, lived_step
from jaxmpp.model.problem import carries_work, series_of
from jaxmpp.solvers.policy.limits import Controls, as_moves, count_controls
from jaxmpp.solvers.policy.rule import Observation, Rule, opening_position, position_of
from jaxmpp.solvers.policy.work import Situation, Work


class Ways(NamedTuple):
    """The three steps of a period that training takes softly, and a rehearsal exactly."""

    decide: Callable[[Problem, State, Controls], Controls]  # from the decisions wanted to those made
    share: Callable[[Problem, Situation], Work]
    draw: Draw


class _Period(NamedTuple):
    """What the world brings in one period, or in all along a first axis."""

    number: Int[Values, "*period"]
    series: dict[str, Values]
    demand: Float[Values, "*period future task"]
    luck: ByLoss


class _Carried(NamedTuple):
    """What one period hands to the next."""

    state: State
    position: Float[Values, "future task"]
    memory: Float[Values, "future task"]


class _Record(NamedTuple):
    """What happened in one period, or in all along a first axis."""

    situation: Situation
    done: Moves
    lost: ByLoss
    work: Work | None


def _numbers_in_force(problem: Problem) -> dict[str, Values]:
    """Returns the problem's series, changed so that one period's row says all that holds in that period."""
    xp = namespace(problem)
    series = series_of(problem)
    decides = np.arange(problem.periods)[:, None] < problem.periods - 1
    series |= fixed_in_force(series)
    for leaf in rules.CAPS.values():
        series[leaf] = xp.where(decides, series[leaf], 0)
    for leaf, no_limit in (("at_least", -xp.inf), ("at_most", xp.inf)):
        if leaf in series:
            series[leaf] = xp.where(rules.in_force(problem), series[leaf], no_limit)
    return series


def _moment_of(problem: Problem, series: dict[str, Values], futures: int) -> Problem:
    """Returns the problem with one period's row of each series, repeated for each future."""
    xp = namespace(series)
    return problem._with(
        {leaf: xp.broadcast_to(row, (futures, row.shape[-1])) for leaf, row in series.items()}
    )


def moment_at(problem: Problem, period: int, futures: int) -> Problem:
    """Returns the moment of one period, for a problem whose numbers do not differ by scenario."""
    series = {leaf: table[period] for leaf, table in _numbers_in_force(problem).items()}
    return _moment_of(problem, series, futures)


def _share_all_periods(problem: Problem, situations: Situation, ways: Ways) -> Work:
    """Shares the time of all periods at once, which is far quicker. Tables are (period, future, entity)."""
    xp = namespace(situations)
    periods, futures, _ = situations.demand.shape

    def as_rows(table: Values) -> Values:
        width = table.shape[-1]
        return xp.broadcast_to(table, (periods, futures, width)).reshape(periods * futures, width)

    def periods_first(series: Values) -> Values:
        return series[:, None] if series.ndim == 2 else xp.moveaxis(series, 1, 0)

    series = {leaf: as_rows(periods_first(table)) for leaf, table in _numbers_in_force(problem).items()}
    work = ways.share(problem._with(series), jax.tree.map(as_rows, situations))
    return jax.tree.map(lambda rows: rows.reshape(periods, futures, rows.shape[-1]), work)


def live(
    problem: Problem, demand: Float[Values, "future period task"], rule: Rule, ways: Ways, luck: ByLoss
) -> Lives:
    """Lives each future through under a rule.

    The problem's numbers may differ by future. `luck` has random numbers shaped (period, future, entity).
    """
    xp = namespace(demand)
    futures = len(demand)
    controls = count_controls(problem.layout)

    def one_period(carried: _Carried, period: _Period) -> tuple[_Carried, _Record]:
        moment = _moment_of(problem, period.series, futures)
        state, position, memory = carried
        wanted = rule.wanted(problem, period.number, Observation(state, position, period.demand, memory))
        decided = as_moves(problem.layout, ways.decide(moment, state, wanted[:, :controls]))
        stock_level = None if problem.stock_cost is None else wanted[:, controls:]
        situation = Situation(state, decided, period.demand, position, stock_level)
        work = None
        if carries_work(problem):  # otherwise no later period depends on this one's use of time
            work = ways.share(moment, situation)
            position = position_of(work.stock, work.backlog, xp.zeros_like(position))
        turn = lived_step(moment, state, decided, ways.draw, period.luck)
        memory = rule.remembered(period.number, memory, period.demand)
        return _Carried(turn.state, position, memory), _Record(situation, turn.done, turn.lost, work)

    def in_every_future(amounts: Values) -> Values:
        return xp.broadcast_to(amounts, (futures, len(amounts)))

    opening = _Carried(
        state=State(in_every_future(problem.initial), in_every_future(problem.in_progress)),
        position=in_every_future(opening_position(problem)),
        memory=xp.zeros_like(demand[:, 0]),
    )
    periods = _Period(
        number=np.arange(problem.periods, dtype=np.int32),
        series={leaf: xp.moveaxis(table, -2, 0) for leaf, table in _numbers_in_force(problem).items()},
        demand=xp.moveaxis(demand, 1, 0),
        luck=luck,
    )
    _, records = scan(one_period, opening, periods)
    if records.work is None:
        records = records._replace(work=_share_all_periods(problem, records.situation, ways))

    situation, done, lost, work = jax.tree.map(lambda table: xp.moveaxis(table, 0, 1), records)
    path = Trajectory(
        hire=done.hire,
        dismiss=done.dismiss,
        train=done.train,
        headcount=situation.state.headcount,
        stages=situation.state.stages,
        layout=problem.layout,
        classes=classes_filled(problem, done.train, relax=False),
        **work._asdict(),
    )
    return Lives(path=path, decided=situation.decided, lost=lost)
