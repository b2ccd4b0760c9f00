"""Prints a hedge, the evaluation of a fixed plan, and a backtest."""

import numpy as np

from jaxmpp import grammar
from jaxmpp.cli import terminal
from jaxmpp.cli.views import common, ensemble, plan, schedule, staffing
from jaxmpp.figures import foresight, wording
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.parts import in_table
from jaxmpp.results.outcomes import Backtest, Hedge
from jaxmpp.results.solution import fully_covered

_POLICIES = {
    "hedge": "Hedging",
    "mean": "Planning for mean demand",
    "policy": "Trained policy",
    "foresight": "Perfect foresight",
}


def _show_cover(digest: Digest, full: bool) -> None:
    """Prints how well each task is covered over the scenarios, and what else to watch for."""
    digest = in_table(digest)
    problem = digest.problem
    shortage = digest.mean.shortage
    worst_coverage = digest.coverage.min(0)
    is_ever_short = worst_coverage < 1 - wording.ROUNDING
    worst_periods = [
        problem.period_labels[period] if is_short else "-"
        for period, is_short in zip(digest.coverage.argmin(0), is_ever_short, strict=True)
    ]
    columns = {
        "covered by own staff": [wording.share(share) for share in digest.own_cover],
        "scenarios short at worst": [wording.share(1 - share) for share in worst_coverage],
        "worst period": worst_periods,
        "mean shortage a period": terminal.figures(shortage.mean(0)),
    }
    staffing.show_grid(digest, full)
    terminal.say()
    common.by_task(problem, ["Demand for", *columns], list(columns.values()), -digest.own_cover, full)
    common.watch(digest, full)
    if full and is_ever_short.any():
        tasks = np.flatnonzero(is_ever_short)
        rows = [[problem.tasks[task], *terminal.figures(shortage[:, task])] for task in tasks]
        terminal.say()
        terminal.table(["Mean shortage in period", *problem.period_labels], rows)


def _show_cost_spread(digest: Digest) -> None:
    common.cost_spread(digest.costs, digest.weights if digest.hedge else None)
    if digest.problem.run_on:
        terminal.say("These costs include the run-on.", "dim")


def _policy_rows(costs: dict[str, float]) -> list[list[str]]:
    """Makes a row for each policy: its name, its cost, and by how much that differs from hedging's."""
    hedged_cost = costs["hedge"]
    rows = []
    for (policy, cost), figure in zip(costs.items(), terminal.figures(costs.values()), strict=True):
        is_comparable = policy != "hedge" and np.isfinite(cost) and hedged_cost != 0
        difference = f"{cost / hedged_cost - 1:+.2%}" if is_comparable else "-"
        rows.append([_POLICIES[policy], figure, difference])
    return rows


def _show_committed(hedge: Hedge, full: bool) -> None:
    """Prints the decisions that all scenarios share."""
    problem = hedge.scenarios.problem
    if hedge.commit:
        periods = wording.periods(problem, 0, min(hedge.commit, problem.periods - problem.run_on) - 1)
        terminal.heading(f"Decisions for {periods}, the same in every scenario")
        schedule.show(hedge.scenarios, full, committed=hedge.commit)


def _show_alternatives(hedge: Hedge, objective_name: str) -> None:
    """Prints the hedge's objective beside those of planning for mean demand and of perfect foresight."""
    costs = {
        "hedge": hedge.objective,
        "mean": hedge.mean_demand_objective,
        "foresight": hedge.foresight_objective,
    }
    header = ["", wording.in_currency(hedge.scenarios.problem, objective_name), "against hedging"]
    terminal.say()
    terminal.table(header, _policy_rows(costs))
    if not np.isfinite(list(costs.values())).all():
        terminal.say(
            "A dash in place of a cost means that some scenario has no plan, or that time ran out.", "dim"
        )


def show_hedge(hedge: Hedge, digest: Digest, full: bool) -> None:
    """Prints a hedge's decisions, its costs and cover, and what hedging is worth."""
    problem = hedge.scenarios.problem
    solved_by = common.solvers(digest.tally.solvers)
    common.title(problem, hedge.scenarios.relaxed)
    if not np.isfinite(hedge.objective):
        plan.no_plan(hedge.status, hedge.reason, solved_by)
        return

    staffing.show_worst_period(in_table(digest))
    _show_committed(hedge, full)
    staffing.show_run_on(digest, full)
    _show_cost_spread(digest)
    terminal.say(foresight.what_costs_assume(problem, hedge.scenarios.relaxed, hedge.commit))
    if hedge.cvar:
        terminal.say(foresight.CVAR_IS_NOT_RISK)
    _show_cover(digest, full)
    objective_name = "expected cost"
    if hedge.cvar:
        objective_name = f"mean cost of the worst {wording.share(1 - hedge.cvar)}"
    _show_alternatives(hedge, objective_name)
    plan.verdict(
        problem,
        status=hedge.status,
        lead_in=f"the {objective_name} is",
        cost=hedge.objective,
        bound=hedge.bound,
        gap=hedge.gap,
        solved_by=solved_by,
    )


def show_evaluation(digest: Digest, full: bool) -> None:
    """Prints what fixed decisions cost on the scenarios, and how well they cover demand."""
    common.title(digest.solution.problem, digest.solution.relaxed)
    if digest.has_plan:
        staffing.show_worst_period(in_table(digest))
        _show_cost_spread(digest)
        _show_cover(digest, full)
    ensemble.outcome(digest.tally, full)
    terminal.say(
        "Each status and gap is measured against the best plan that keeps the fixed decisions.", "dim"
    )
    if digest.unmet:
        terminal.say(
            f"In {grammar.counted(digest.unmet, 'scenario')} these decisions fall short of demand that must "
            "be met. That shortage is not in the cost.",
            "bold red",
        )


def _show_trained_policy(backtest: Backtest) -> None:
    """Prints what a backtest's policy was trained for, where it was overruled, and HiGHS's part in it."""
    aim = "the least cost"
    if backtest.risk is not None:
        aim += f" at a {100 * backtest.risk:g}% chance of being short"
    terminal.say(f"The policy was trained anew in each period, for {aim}.")
    if backtest.adjusted:
        periods = grammar.counted(len(backtest.adjusted), "period")
        labels = grammar.listing(backtest.adjusted)
        terminal.say(f"Its decisions were adjusted to keep the limits in {periods}: {labels}.")
    terminal.say(
        f"HiGHS took part in {backtest.highs_solves['policy']:,} of its solves, which give training its "
        "start, check its decisions and cost them."
    )


def show_backtest(backtest: Backtest, full: bool) -> None:
    """Prints what each policy cost over the history, and in how many periods it was short."""
    labels = backtest.period_labels
    terminal.say(f"{grammar.counted(len(labels), 'period')} of history, {labels[0]} to {labels[-1]}", "bold")
    names = {policy: name for policy, name in _POLICIES.items() if policy in backtest.outcomes}
    if full:
        columns = [terminal.figures(backtest.cost[policy]) for policy in names]
        terminal.say()
        terminal.table(["Cost in", *names.values()], zip(labels, *columns, strict=True))

    rows = _policy_rows({policy: backtest.total_cost[policy] for policy in names})
    for row, policy in zip(rows, names, strict=True):
        is_short = ~fully_covered(backtest.outcomes[policy]).all(-1)
        row.append(f"{is_short.sum():,}")
    terminal.say()
    terminal.table(["", "realised cost", "against hedging", "periods short"], rows)
    if by_highs := sum(solves for policy, solves in backtest.highs_solves.items() if policy != "policy"):
        terminal.say(f"HiGHS made {by_highs:,} of the plans.")
    if "policy" in names:
        _show_trained_policy(backtest)
