"""The engine on scenarios that share their early decisions: all lanes together are one program.

A shared variable keeps one value in every lane, because it steps along the weighted mean of its
lanes' gradients. Headcounts are shared too, since demand has no part in the dynamics.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxmpp.model import Plan
from jaxmpp.model.arrays import Values, namespace
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.batching.queue import Job, Results
from jaxmpp.solvers.engine.batching.search import begin
from jaxmpp.solvers.engine.batching.tiles import TileSearch
from jaxmpp.solvers.engine.engine import Engine
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.proof.dual_bound import certify, sharpen
from jaxmpp.solvers.engine.relaxation.appraisal import estimate
from jaxmpp.solvers.engine.relaxation.pdhg import Point, rebalanced, rescaled
from jaxmpp.solvers.engine.risk import Risk
from jaxmpp.solvers.engine.whole.feasibility_pump import (
    Pump,
    candidate,
    pulled_round,
    pulling_penalty,
    tighten,
)

_RELAX_ROUNDS = 150
_PULL_ROUNDS = 40
_PATIENCE = 2
_LEAST_LANES = 16
_MOST_BRANCHES, _BRANCH_ROUNDS, _BRANCH_GAP = 24, 40, 1e-4
_NEARLY_WHOLE = 0.1
_HOPELESS = 1.05  # times the relaxation


class Sharing(NamedTuple):
    columns: Bool[Values, "column 1"]
    periods: Bool[Values, "decision 1 1"]  # those whose outcome, the next headcount, is shared
    weights: Float[Values, " lane"]

    def mean(self, values: Values) -> Values:
        return (values * self.weights.astype(values.dtype)).sum(-1, keepdims=True)

    def pool(self, values: Float[Values, "column lane"]) -> Float[Values, "column lane"]:
        return namespace(values).where(self.columns, self.mean(values), values)

    def widest(self, headcount: Float[Array, "decision worker lane"]) -> Float[Array, "decision worker lane"]:
        return jnp.where(self.periods, headcount.max(-1, keepdims=True), headcount)


class _Round(NamedTuple):
    point: Point
    pump: Pump
    penalty: Array
    best: Point  # the rounded plans, and the sharpened multipliers
    figures: tuple  # by lane: the plan's cost, the point's and its violations', the bound, whether at rest


@jax.jit
def _joint_round(
    job: Job,
    sharing: Sharing,
    rhs: Array,
    point: Point,
    pump: Pump,
    penalty: Array,
    pulls: Array,
    count: Array,
) -> _Round:
    # Shared variables must take the same steps in every lane.
    form = rescaled(job.form.for_lanes(rhs), abs(point.y).max(-1, keepdims=True))
    after = pulled_round(form, pump, point, rhs, penalty, sharing.pool)
    y = sharpen(form, *after, sharing.pool)
    bound = certify(form, y, rhs, sharing.pool, sharing.mean, safe=False)
    plans, cost, at_rest = after.x, jnp.full_like(bound, jnp.inf), bound > 0
    if not form.relaxation_only:
        rounded = candidate(
            form, job.settings, pump, after.x, rhs, count, jnp.zeros_like(count), sharing.widest
        )
        pump, at_rest = tighten(form, job.settings, pump, after.x, rounded, count, pulls)
        plans, cost = rounded.plan, rounded.cost
    figures = jnp.broadcast_arrays(cost, *estimate(form, after, rhs), bound, at_rest)
    penalty = rebalanced(form, penalty, point, after, sharing.mean)
    return _Round(after, pump, penalty, Point(plans, y), tuple(figures))


def _sharing(form: Form, commit: int, weights: np.ndarray) -> Sharing:
    shared, columns = np.zeros((len(form.cost), 1), bool), form.columns
    for block in (columns.hire, columns.dismiss, columns.train):
        shared[block.indices[:commit]] = True
    shared[columns.headcount.indices[: commit + 1]] = True
    return Sharing(shared, np.arange(form.rows.dynamics.periods)[:, None, None] < commit, weights)


class Outcome(NamedTuple):
    plans: Plan  # the best found, still to be verified
    relaxed: Plan  # the first scenario's, in the relaxation
    bound: float
    forgiven: float  # see `Form.forgiven`


class JointSearch:
    """Relaxes and pulls in turn, as a single scenario does. Its long rounds are steered from Python."""

    def __init__(
        self, engine: Engine, demand: Float[np.ndarray, "scenario period task"], commit: int, risk: Risk
    ) -> None:
        self.engine, self.risk, self.count = engine, risk, len(demand)
        form, dtype = engine.form, engine.runner.dtype
        # Copies of the first scenario, of no weight, fill the last vector register.
        self._lanes = -(-self.count // _LEAST_LANES) * _LEAST_LANES
        self._demand, self._commit = (
            demand[np.arange(self._lanes) * (np.arange(self._lanes) < self.count)],
            commit,
        )
        self._rhs = form.rhs_for(self._demand.reshape(self._lanes, -1).T)
        self._sharing = _sharing(form, commit, self._padded(risk.probability))
        self._cast = partial(sizing.cast, dtype=dtype)
        start = begin(form, self._rhs, None)
        with jax.enable_x64(dtype is np.float64):
            self._job, self._device_rhs, self._relaxed, self._idle = jax.device_put(
                self._cast((engine.job, self._rhs, start.point, start.pump))
            )
        self._penalty = self._least_penalty = float(start.counters.penalty.mean())
        # A scenario whose demand must be met keeps some weight, or nothing would carry its prices.
        self._floor = 1e-4 if np.isinf(form.above.room[form.rows.demand.span]).all() else 0.02
        self._last_lead: np.ndarray | None = None
        self._rounds, self._bound, self._proof, self._ceiling = 0, 0.0, (start.point.y, self._sharing), np.inf
        self._objective, self._plans = np.inf, start.point.x

    def _padded(self, weights: np.ndarray) -> np.ndarray:
        return np.pad(weights, (0, self._lanes - self.count))

    def _round(self, point: Point, pump: Pump, penalty: float, pulls: int) -> tuple[_Round, float, bool]:
        """Keeps the round's bound and plans if they are best. Also gives its cost, and whether it rests."""
        self._rounds += 1
        scalars = self._cast([np.full(1, float(value)) for value in (penalty, pulls, self._rounds)])
        with jax.enable_x64(self.engine.runner.dtype is np.float64):
            found = _joint_round(
                self._job, self._cast(self._sharing), self._device_rhs, point, pump, *scalars
            )
        cost, outlay, violation_cost, bound, at_rest = (
            np.asarray(lanes)[: self.count] for lanes in found.figures
        )
        if bound[0] > self._bound:
            self._bound, self._proof = float(bound[0]), (found.best.y, self._sharing)
        objective = self.risk.of(cost.astype(float))
        if objective < self._objective or np.isinf(self._objective):
            self._objective, self._plans = np.fmin(objective, self._objective), found.best.x
        point_cost = (outlay + violation_cost).astype(float)
        self._reweigh(point_cost)
        return found, self.risk.of(point_cost), bool(at_rest.all())

    def _reweigh(self, cost: np.ndarray) -> None:
        """Shifts weight toward the dearest scenarios, looking one round ahead so as not to circle."""
        if self.risk.level == 0 or cost.std() == 0:
            return
        lead = (cost - cost.mean()) / cost.std()
        ahead = lead if self._last_lead is None else 2 * lead - self._last_lead
        self._last_lead = lead
        step = self.risk.most_weight / self._rounds
        weights = self.risk.nearest_weights(self._sharing.weights[: self.count] + step * ahead, self._floor)
        self._sharing = self._sharing._replace(weights=self._padded(weights))

    def _goes_on(self, gap: float) -> bool:
        unproven = self._bound < self._objective * (1 - gap)
        return self._rounds == 0 or (unproven and self.engine.options.seconds_left > 0)

    def _relax(self, gap: float, within: float) -> bool:
        """Runs until the relaxation is solved `within` a share. False if it looks impossible."""
        for _ in range(_RELAX_ROUNDS):
            if not self._goes_on(gap):
                break
            found, self._ceiling, _ = self._round(self._relaxed, self._idle, self._penalty, 0)
            self._relaxed = found.point
            self._penalty = float(np.clip(found.penalty[0], self._least_penalty / 2, 3 * self.count))
            if abs(self._ceiling - self._bound) <= within * self._ceiling:
                break
        return bool(np.isfinite(self._objective) or self._bound < 1.5 * self._ceiling)

    def _pull(self, gap: float) -> None:
        point, pump = self._relaxed, self._idle
        for pulls in range(1, _PULL_ROUNDS + 1):
            if not self._goes_on(gap):
                break
            found, _, at_rest = self._round(point, pump, pulling_penalty(self._penalty), pulls)
            point, pump = found.point, found.pump
            if at_rest:
                break

    def _branch(self, job: Job, point: Point, cutoff: float) -> tuple[float, Job, Point]:
        """The relaxation under a job's tighter limits: its cost, unless its bound passes `cutoff` first."""
        self._job, self._bound = job, 0.0
        for _ in range(_BRANCH_ROUNDS):
            found, ceiling, _ = self._round(point, self._idle, self._penalty, 0)
            point = found.point
            if self._bound > cutoff or abs(ceiling - self._bound) <= _BRANCH_GAP * ceiling:
                break
        return self._bound if self._bound > cutoff else max(ceiling, self._bound), job, point

    def dive(self) -> Plan:
        """Diving: makes one shared decision whole at a time, on its cheaper side, and lets all else adapt.

        It tightens the limits for good, so it comes after `run`.
        """
        form, job, point = self.engine.form, self._job, self._relaxed
        branching = (self._sharing.columns & form.whole)[:, 0]
        for _ in range(_MOST_BRANCHES):
            x = np.asarray(point.x)[:, 0]
            column = np.argmax(fraction := abs(x - np.rint(x)) * branching)
            if fraction[column] < _NEARLY_WHOLE or not self.engine.options.seconds_left:
                break
            sides: list[tuple[float, Job, Point]] = []
            for limit, value in (("lower", np.ceil(x[column])), ("upper", np.floor(x[column]))):
                limits = np.array(getattr(job.form, limit))
                limits[column] = value
                tighter = job._replace(form=replace(job.form, **{limit: limits}))
                sides.append(
                    self._branch(tighter, point, sides[0][0] if sides else _HOPELESS * self._ceiling)
                )
            _, job, point = min(sides, key=lambda side: side[0])
        return self._first_plan(point)

    def _first_plan(self, point: Point) -> Plan:
        return self.engine.readout.plan(np.asarray(point.x, np.float64).T[:1], fractional=True)[0]

    def _pump(self, gap: float) -> Plan:
        failures = attempts = 0
        while failures <= _PATIENCE and self._goes_on(gap):
            before = self._objective
            if not self._relax(gap, gap * 0.5 ** min(attempts + 1, 3)):
                break
            if not self.engine.form.relaxed:
                self._pull(gap)
            attempts, failures = (
                attempts + 1,
                0 if self._objective < before * (1 - gap / 10) else failures + 1,
            )
        return self.engine.readout.plan(np.asarray(self._plans, np.float64).T)

    def _anneal(self, search: TileSearch, gap: float) -> Plan:
        possible = any(
            self._relax(gap, 2 * gap) and self._ceiling < 1.01 * self._bound for _ in range(_PATIENCE + 1)
        )
        x, y = np.asarray(self._relaxed.x, np.float64), np.asarray(self._proof[0], np.float64)
        x = np.where(self._sharing.columns, x[:, :1], x)
        zeros = np.zeros(self._lanes)
        start, best, _ = self.engine.readout.start(
            self._demand, Results(x.T, y.T, zeros, zeros, zeros), zeros, 0
        )
        # The copies move as the first scenario does, and share its weight.
        weight, copies = self._sharing.weights.copy(), [0, *range(self.count, self._lanes)]
        weight[copies] = weight[0] / len(copies)
        bound = self._bound if possible else np.inf
        return search.run_together(
            start._replace(weight=weight), best, bound, self._commit, self.engine.options
        ).plan(self.engine.problem)

    def run(self) -> Outcome:
        search, gap = self.engine.search, float(self.engine.job.effort.gap)
        plans = self._anneal(search.on_one_device(), gap) if search else self._pump(gap)
        form = self.engine.form.for_lanes(self._rhs)
        y, sharing = np.asarray(self._proof[0], np.float64), self._proof[1]
        bound = certify(form, y, self._rhs, sharing.pool, sharing.mean)
        forgiven = sharing.mean(form.forgiven(y))[0]
        return Outcome(
            plans[: self.count],
            self._first_plan(self._relaxed),
            float(bound[0] * form.cost_unit),
            float(forgiven),
        )
