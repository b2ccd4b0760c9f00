"""Works out the figures of one variant, which a comparison sets beside those of the others."""

import numpy as np

from jaxmpp.figures import remedies, wording
from jaxmpp.figures.digest import Digest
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


def table_periods(digest: Digest) -> slice:
    """Selects the demand table's own periods, without those for which the plan runs on."""
    return slice(digest.solution.problem.periods - run_on(digest))


def table_labels(digest: Digest) -> tuple[str, ...]:
    return digest.problem.period_labels[table_periods(digest)]


def cost_in_table(digest: Digest) -> float:
    return digest.mean_period_cost[table_periods(digest)].sum()


def settled_periods(digest: Digest) -> tuple[str, ...]:
    """Returns the labels of the table's periods whose decisions hold in every scenario."""
    return table_labels(digest)[: digest.settled]


# Each of the next functions gives one variant's figures for some rows of the comparison, by the rows' labels.


def costs(digest: Digest) -> dict[str, float]:
    table = table_periods(digest)
    return {wording.COST_KINDS[kind]: values[table].sum() for kind, values in digest.mean_costs.items()}


def cost_of_table(digest: Digest) -> dict[str, float]:
    return {"In the table's periods": cost_in_table(digest)}


def cost_of_running_on(digest: Digest) -> dict[str, float]:
    return {
        "Running on after them": max(
            digest.weights @ digest.solution.cost[digest.planned] - cost_in_table(digest), 0
        )
    }


def proven_gap(digest: Digest) -> dict[str, float]:
    return {"Proven gap": absolute_gap(digest) / (objective(digest) or 1)}


def final_headcount(digest: Digest) -> dict[str, float]:
    return dict(zip(digest.problem.workers, digest.mean.headcount[table_periods(digest)][-1], strict=True))


def people(digest: Digest) -> dict[str, float]:
    """Counts people. A recruit comes from outside, whether as a hire or by starting a course."""
    table = table_periods(digest)
    starts = digest.mean.train[table].sum(0)
    is_for_recruits = np.array([origin is None for origin in digest.problem.layout.origins], bool)
    counts = {
        "Most people, with trainees": digest.on_payroll[table].max(),
        "Recruits in all": digest.mean.hire[table].sum() + starts[is_for_recruits].sum(),
    }
    if is_for_recruits.any():
        counts["Recruits who start on a course"] = starts[is_for_recruits].sum()
    counts["Dismissals in all"] = digest.mean.dismiss[table].sum()
    if not is_for_recruits.all():
        counts["Own staff sent on a course"] = starts[~is_for_recruits].sum()
    return counts


def own_cover(digest: Digest) -> dict[str, float]:
    table = table_periods(digest)
    demand = digest.mean_demand[table].sum(0)
    cover = 1 - digest.mean.shortage[table].sum(0) / np.where(demand > 0, demand, 1)
    return dict(zip(digest.problem.tasks, cover, strict=True))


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
