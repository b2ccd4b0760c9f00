"""Works out the figures of one variant, which a comparison sets beside those of the others."""

import numpy as np

from jaxmpp.figures import remedies, wording
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.parts import in_table, past_table
from jaxmpp.model.plan import AXES, STAFFING


def objective(digest: Digest) -> float:
    """Returns what was minimised: a hedge's objective, or the cost of a single plan."""
    return digest.hedge.objective if digest.hedge else digest.solution.cost[0]


def absolute_gap(digest: Digest) -> float:
    """Returns by how much the objective may be above the least possible. A missing bound counts as zero."""
    bound = digest.hedge.bound if digest.hedge else digest.solution.bound[0]
    return objective(digest) - np.nan_to_num(bound)


def is_cut_off(digest: Digest) -> bool:
    return remedies.ran_out_of_time(digest.solution)


def run_on(digest: Digest) -> int:
    return digest.solution.problem.run_on


def settled_periods(digest: Digest) -> tuple[str, ...]:
    """Returns the labels of the table's periods whose decisions hold in every scenario."""
    return digest.problem.period_labels[: digest.settled]


# Each of the next functions gives one variant's figures for some rows of the comparison, by the rows' labels.


def costs(digest: Digest) -> dict[str, float]:
    return {wording.COST_KINDS[kind]: values.sum() for kind, values in in_table(digest).mean_costs.items()}


def cost_of_table(digest: Digest) -> dict[str, float]:
    return {"In the table's periods": in_table(digest).mean_cost}


def cost_of_run_on(digest: Digest) -> dict[str, float]:
    return {"In the run-on": past_table(digest).mean_cost if run_on(digest) else 0}


def proven_gap(digest: Digest) -> dict[str, float]:
    return {"Proven gap": absolute_gap(digest) / (objective(digest) or 1)}


def final_headcount(digest: Digest) -> dict[str, float]:
    return dict(zip(digest.problem.workers, in_table(digest).mean.headcount[-1], strict=True))


def people(digest: Digest) -> dict[str, float]:
    """Counts people. A recruit comes from outside, whether as a hire or by starting a course."""
    table = in_table(digest)
    starts = table.mean.train.sum(0)
    is_for_recruits = np.array([origin is None for origin in digest.problem.layout.origins], bool)
    counts = {
        "Most people, with trainees": table.on_payroll.max(),
        "Recruits in all": table.mean.hire.sum() + starts[is_for_recruits].sum(),
    }
    if is_for_recruits.any():
        counts["Recruits who start on a course"] = starts[is_for_recruits].sum()
    counts["Dismissals in all"] = table.mean.dismiss.sum()
    if not is_for_recruits.all():
        counts["Own staff sent on a course"] = starts[~is_for_recruits].sum()
    return counts


def own_cover(digest: Digest) -> dict[str, float]:
    return dict(zip(digest.problem.tasks, in_table(digest).own_cover, strict=True))


def decisions_in(label: str, digest: Digest) -> dict[str, float]:
    problem = digest.problem
    period = problem.period_labels.index(label)
    decisions = {}
    for kind in STAFFING:
        names = problem.layout.names(AXES[kind])
        decided = getattr(digest.mean, kind)[period]
        for entity in np.flatnonzero(decided):
            decisions[f"{label}: {wording.decision(kind, names[entity])}"] = decided[entity]
    return decisions
