"""Diving: makes one shared decision whole at a time, on its cheaper side, and lets all else adapt."""

from dataclasses import replace

import numpy as np

from jaxmpp.model import Plan
from jaxmpp.solvers.engine.batching.queue import Job
from jaxmpp.solvers.engine.joint.rounds import JointRounds
from jaxmpp.solvers.engine.relaxation.pdhg import Point

_MOST_BRANCHES, _BRANCH_ROUNDS, _BRANCH_GAP = 24, 40, 1e-4
_NEARLY_WHOLE = 0.1
_HOPELESS = 1.05  # times the relaxation


def _branch(joint: JointRounds, job: Job, point: Point, cutoff: float) -> tuple[float, Job, Point]:
    """The relaxation under a job's tighter limits: its cost, unless its bound passes `cutoff` first."""
    joint.job, joint.bound = job, 0.0
    for _ in range(_BRANCH_ROUNDS):
        found, ceiling, _ = joint.run(point, joint.idle, joint.penalty, 0)
        point = found.point
        if joint.bound > cutoff or abs(ceiling - joint.bound) <= _BRANCH_GAP * ceiling:
            break
    return joint.bound if joint.bound > cutoff else max(ceiling, joint.bound), job, point


def dive(joint: JointRounds) -> Plan:
    """It tightens the limits for good, so `joint` proves nothing afterwards."""
    job, point = joint.job, joint.relaxed
    branching = (joint.sharing.columns & joint.form.whole)[:, 0]
    for _ in range(_MOST_BRANCHES):
        x = np.asarray(point.x)[:, 0]
        column = np.argmax(fraction := abs(x - np.rint(x)) * branching)
        if fraction[column] < _NEARLY_WHOLE or not joint.engine.options.seconds_left:
            break
        sides: list[tuple[float, Job, Point]] = []
        for limit, value in (("lower", np.ceil(x[column])), ("upper", np.floor(x[column]))):
            limits = np.array(getattr(job.form, limit))
            limits[column] = value
            tighter = job._replace(form=replace(job.form, **{limit: limits}))
            sides.append(_branch(joint, tighter, point, sides[0][0] if sides else _HOPELESS * joint.ceiling))
        _, job, point = min(sides, key=lambda side: side[0])
    return joint.plan(point)
