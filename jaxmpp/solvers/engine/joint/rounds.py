"""Rounds of the iteration on a hedge.

A shared variable keeps one value in every lane, because it steps along the weighted mean of its
lanes' gradients. Headcounts are shared too, unless attrition or leavers differ by scenario.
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
from jaxmpp.solvers import compiling
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.batching.queue import Job
from jaxmpp.solvers.engine.batching.search import begin
from jaxmpp.solvers.engine.engine import Engine, shares_headcount
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.joint.risk import Risk
from jaxmpp.solvers.engine.proof.dual_bound import certify, sharpen
from jaxmpp.solvers.engine.relaxation.appraisal import estimate
from jaxmpp.solvers.engine.relaxation.pdhg import Point
from jaxmpp.solvers.engine.relaxation.step_sizes import rebalanced, rescaled
from jaxmpp.solvers.engine.whole.feasibility_pump import (
    Pump,
    candidate,
    pulled_round,
    tighten,
)

_RELAX_ROUNDS = 150
_LEAST_LANES = 16


class Sharing(NamedTuple):
    columns: Bool[Values, "column 1"]
    periods: Bool[Values, " decision"]  # those that are committed
    weights: Float[Values, " lane"]

    def mean(self, values: Values) -> Values:
        return (values * self.weights.astype(values.dtype)).sum(-1, keepdims=True)

    def pool(self, values: Float[Values, "column lane"]) -> Float[Values, "column lane"]:
        return namespace(values).where(self.columns, self.mean(values), values)

    def as_one(self, form: Form) -> Form:
        """A shared variable takes the same steps in every lane, and keeps the limits of all."""

        def tightest(values: Values, least: bool = True) -> Values:
            if values.shape[-1] == 1:
                return values
            agreed = values.min(-1, keepdims=True) if least else values.max(-1, keepdims=True)
            return namespace(values).where(self.columns, agreed, values)

        limits = {"lower": tightest(form.lower, least=False), "upper": tightest(form.upper)}
        return replace(form, column_step=tightest(form.column_step), **limits)


class _Round(NamedTuple):
    point: Point
    pump: Pump
    penalty: Array
    best: Point  # the rounded plans, and the sharpened multipliers
    figures: tuple  # by lane: the plan's cost, the point's and its violations', the bound, whether at rest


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
    form = sharing.as_one(rescaled(job.form.for_lanes(rhs), abs(point.y).max(-1, keepdims=True)))
    after = pulled_round(form, pump, point, rhs, penalty, sharing.pool)
    y = sharpen(form, *after, sharing.pool)
    bound = certify(form, y, rhs, sharing.pool, sharing.mean, safe=False)
    plans, cost, at_rest = after.x, jnp.full_like(bound, jnp.inf), bound > 0
    if not form.relaxation_only:
        rounded = candidate(
            form, job.settings, pump, after.x, rhs, count, jnp.zeros_like(count), sharing.periods
        )
        pump, at_rest = tighten(form, job.settings, pump, after.x, rounded, count, pulls)
        plans, cost = rounded.plan, rounded.cost
    figures = jnp.broadcast_arrays(cost, *estimate(form, after, rhs), bound, at_rest)
    penalty = rebalanced(form, penalty, point, after, sharing.mean)
    return _Round(after, pump, penalty, Point(plans, y), tuple(figures))


def _sharing(form: Form, commit: int, headcounts: bool, weights: np.ndarray) -> Sharing:
    shared, columns = np.zeros((len(form.cost), 1), bool), form.columns
    for block in (columns.hire, columns.dismiss, columns.train):
        shared[block.indices[:commit]] = True
    shared[columns.headcount.indices[: commit * headcounts + 1]] = True
    return Sharing(shared, np.arange(form.rows.dynamics.periods) < commit, weights)


class JointRounds:
    """Keeps the relaxation, the best bound and the best plans. Its long rounds are steered from Python."""

    def __init__(self, engine: Engine, commit: int, risk: Risk) -> None:
        self.engine, self.commit, self.risk, self.count = engine, commit, risk, len(risk.probability)
        # Copies of the first scenario, of no weight, fill the last vector register.
        self.lanes, dtype = -(-self.count // _LEAST_LANES) * _LEAST_LANES, engine.runner.dtype
        self.batch = engine.batch(
            engine.problem.subset(np.arange(self.lanes) * (np.arange(self.lanes) < self.count))
        )
        form, weights = self.batch.readout.form, self._padded(risk.probability)
        self.sharing = _sharing(form, commit, shares_headcount(engine.problem), weights)
        self.form = form = self.sharing.as_one(form)
        self._rhs = form.rhs_for(self.batch.problem.demand.reshape(self.lanes, -1).T)
        self._cast = partial(sizing.cast, dtype=dtype)
        start = begin(form, self._rhs, None)
        start = start._replace(point=start.point._replace(x=self.sharing.pool(start.point.x)))
        with jax.enable_x64(dtype is np.float64):
            self.job, self._device_rhs, self.relaxed, self.idle = jax.device_put(
                self._cast((engine.job._replace(form=form), self._rhs, start.point, start.pump))
            )
        self.penalty = self._least_penalty = 2 * float(start.counters.least_penalty.mean())
        # A scenario whose demand must be met keeps some weight, or nothing would carry its prices.
        self._floor = 1e-4 if np.isinf(form.above.room[form.rows.demand.span]).all() else 0.02
        self._last_lead: np.ndarray | None = None
        self._rounds, self.bound, self.proof, self.ceiling = 0, 0.0, (start.point.y, self.sharing), np.inf
        self.objective, self.plans = np.inf, start.point.x

    def _padded(self, weights: np.ndarray) -> np.ndarray:
        return np.pad(weights, (0, self.lanes - self.count))

    def run(self, point: Point, pump: Pump, penalty: float, pulls: int) -> tuple[_Round, float, bool]:
        """Keeps the round's bound and plans if they are best. Also gives its cost, and whether it rests."""
        self._rounds += 1
        scalars = self._cast([np.full(1, float(value)) for value in (penalty, pulls, self._rounds)])
        with jax.enable_x64(self.engine.runner.dtype is np.float64):
            arguments = self.job, self._cast(self.sharing), self._device_rhs, point, pump, *scalars
            found = compiling.run(_joint_round, arguments, compiling.cpu_options(split_passes=True))
        cost, outlay, violation_cost, bound, at_rest = (
            np.asarray(lanes)[: self.count] for lanes in found.figures
        )
        if bound[0] > self.bound:
            self.bound, self.proof = float(bound[0]), (found.best.y, self.sharing)
        objective = self.risk.of(cost.astype(float))
        if objective < self.objective or np.isinf(self.objective):
            self.objective, self.plans = np.fmin(objective, self.objective), found.best.x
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
        weights = self.risk.nearest_weights(self.sharing.weights[: self.count] + step * ahead, self._floor)
        self.sharing = self.sharing._replace(weights=self._padded(weights))

    def goes_on(self, gap: float) -> bool:
        unproven = self.bound < self.objective * (1 - gap)
        return self._rounds == 0 or (unproven and self.engine.options.seconds_left > 0)

    def relax(self, gap: float, within: float) -> bool:
        """Runs until the relaxation is solved `within` a share. False if it looks impossible."""
        for _ in range(_RELAX_ROUNDS):
            if not self.goes_on(gap):
                break
            found, self.ceiling, _ = self.run(self.relaxed, self.idle, self.penalty, 0)
            self.relaxed = found.point
            self.penalty = float(np.clip(found.penalty[0], self._least_penalty / 2, 3 * self.count))
            if abs(self.ceiling - self.bound) <= within * self.ceiling:
                break
        return bool(np.isfinite(self.objective) or self.bound < 1.5 * self.ceiling)

    def plan(self, point: Point) -> Plan:
        """The first scenario's, in fractions."""
        return self.batch.readout.plan(np.asarray(point.x, np.float64).T, fractional=True)[0]

    def proven(self) -> tuple[float, float]:
        """The best bound, worked out again in float64, and `Form.forgiven` for it."""
        form, (y, sharing) = self.form.for_lanes(self._rhs), self.proof
        exact = np.asarray(y, np.float64)
        bound = certify(form, exact, self._rhs, sharing.pool, sharing.mean)
        return float(bound[0] * form.cost_unit), float(sharing.mean(form.forgiven(exact))[0])
