"""A hedge, the score of a fixed plan, and a backtest."""

import numpy as np

from jaxmpp.cli import terminal
from jaxmpp.cli.views import common, ensemble, plan
from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest
from jaxmpp.results.outcomes import Backtest, Evaluation, Hedge
from jaxmpp.results.solution import fully_covered

_POLICIES = {"hedge": "Hedging", "mean": "Planning for mean demand", "foresight": "Perfect foresight"}


def _cover(digest: Digest, full: bool) -> None:
    problem, coverage, mean = digest.solution.problem, digest.coverage, digest.mean.shortage
    columns = {
        "covered by own staff": list(map(wording.share, digest.own_cover)),
        "scenarios short, at most": list(map(wording.share, 1 - coverage.min(0))),
        "in period": [
            problem.period_labels[row.argmin()] if row.min() < 1 - 1e-9 else "-" for row in coverage.T
        ],
        "mean shortage a period": terminal.figures(mean.mean(0)),
    }
    terminal.say()
    common.by_task(problem, ["Demand for", *columns], list(columns.values()), -digest.own_cover, full)
    common.watch(digest, full)
    short = np.flatnonzero(coverage.min(0) < 1 - 1e-9)
    if full and len(short):
        terminal.say()
        rows = ([problem.tasks[task], *terminal.figures(mean[:, task])] for task in short)
        terminal.table(["Mean shortage in period", *problem.period_labels], rows)


def _compare(what: str, costs: dict[str, float]) -> list[list[str]]:
    """Each policy's cost, and how it stands against hedging."""
    ours = costs["hedge"]
    against = [
        f"{cost / ours - 1:+.2%}" if policy != "hedge" and np.isfinite(cost) and ours else "-"
        for policy, cost in costs.items()
    ]
    rows = zip(map(_POLICIES.__getitem__, costs), terminal.figures(costs.values()), against, strict=True)
    return [["", what, "against hedging"], *map(list, rows)]


def show_hedge(hedge: Hedge, full: bool) -> None:
    scenarios, digest = hedge.scenarios, Digest(hedge)
    solved_by = common.solvers(digest.tally.solvers)
    common.title(scenarios.problem, scenarios.relaxed)
    if not np.isfinite(hedge.objective):
        plan.no_plan(hedge.status, hedge.reason, solved_by)
        return
    if hedge.commit:
        span = wording.periods(scenarios.problem, 0, hedge.commit - 1)
        terminal.heading(f"Decisions for {span}, the same in every scenario")
        plan.schedule(scenarios, full, hedge.commit)
    if hedge.commit < scenarios.problem.periods - 1:
        terminal.say("Later decisions differ by scenario, and each sees its scenario's whole future.", "dim")
    common.cost_spread(scenarios.cost, hedge.weights)
    _cover(digest, full)

    what = f"mean cost of the worst {wording.share(1 - hedge.cvar)}" if hedge.cvar else "expected cost"
    costs = {
        "hedge": hedge.objective,
        "mean": hedge.mean_demand_objective,
        "foresight": hedge.foresight_objective,
    }
    header, *rows = _compare(wording.in_currency(scenarios.problem, what), costs)
    terminal.say()
    terminal.table(header, rows)
    if not np.isfinite(list(costs.values())).all():
        terminal.say("Where there is no figure, no plan was found for some scenario.", "dim")
    plan.verdict(
        scenarios.problem, hedge.status, f"the {what} is", hedge.objective, hedge.bound, hedge.gap, solved_by
    )


def show_evaluation(evaluation: Evaluation, full: bool) -> None:
    scenarios, digest = evaluation.scenarios, Digest(evaluation)
    common.title(scenarios.problem, scenarios.relaxed)
    if scenarios.has_plan.any():
        common.cost_spread(digest.costs)
        _cover(digest, full)
    ensemble.outcome(digest.tally, full)
    terminal.say("Statuses and gaps are those of the rest of the plan, given the fixed decisions.", "dim")
    if unmet := digest.unmet:
        terminal.say(
            f"In {wording.count(unmet, 'scenario')} these decisions fall short of demand that must be met. "
            "That shortage is not in the cost.",
            "bold red",
        )


def show_backtest(backtest: Backtest, full: bool) -> None:
    labels = backtest.period_labels
    terminal.say(f"{wording.count(len(labels), 'period')} of history, {labels[0]} to {labels[-1]}", "bold")
    if full:
        terminal.say()
        columns = [terminal.figures(backtest.cost[policy]) for policy in _POLICIES]
        terminal.table(["Cost in", *_POLICIES.values()], zip(labels, *columns, strict=True))
    header, *rows = _compare("realised cost", {policy: backtest.total_cost[policy] for policy in _POLICIES})
    short = [f"{(~fully_covered(backtest.outcomes[policy])).any(-1).sum():,}" for policy in _POLICIES]
    terminal.say()
    terminal.table([*header, "periods short"], ([*row, cell] for row, cell in zip(rows, short, strict=True)))
    if by_highs := sum(backtest.highs_solves.values()):
        terminal.say(f"HiGHS made {by_highs:,} of the plans.")
