"""Words the headlines of a result: what it is, its key figures, what is proven and which solver made it."""

import math
from functools import partial

import numpy as np

from jaxmpp import grammar
from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.ending import run_down_notice
from jaxmpp.figures.parts import in_table
from jaxmpp.model import Problem
from jaxmpp.model.labels import other_periods
from jaxmpp.model.present_rules import remarks_on_today
from jaxmpp.report.blocks import KeyFigure
from jaxmpp.results.outcomes import Hedge

# These are fuller than the terminal's names, because whoever reads a report may never have run jaxmpp.
_SOLVERS = {"jax": "the JAX engine", "highs": "the HiGHS solver", "cpet": "the paper's method (CPET)"}


def title(problem: Problem) -> str:
    return problem.name or "Workforce plan"


def kind(digest: Digest) -> str:
    """Says what kind of result this is, for the line above the title."""
    if digest.hedge:
        return "Hedged plan"
    if digest.evaluation:
        return "Test of a fixed plan"
    return "Plans by scenario" if digest.many else "Staffing plan"


def scenario_count(digest: Digest) -> str:
    """Counts a result's scenarios, if it has several."""
    return grammar.counted(len(digest.scenarios), "scenario") if digest.many else ""


def scope(problem: Problem, count: str = "") -> str:
    """Gives the size of the problem: "4 periods (Jan to Apr), 2 tasks, 2 worker types".

    A `count` of scenarios or futures is added at the end.
    """
    table_periods = problem.periods - problem.run_on
    first = problem.period_labels[0]
    last = problem.period_labels[table_periods - 1]
    dates = first if first == last else f"{first} to {last}"
    periods = f"{grammar.counted(table_periods, 'period')} ({dates})"
    if problem.run_on:
        periods += f" and a run-on of {problem.run_on:,}"
    parts = [
        periods,
        grammar.counted(len(problem.tasks), "task"),
        grammar.counted(len(problem.workers), "worker type"),
    ]
    if count:
        parts.append(count)
    return ", ".join(parts)


def objective_name(hedge: Hedge) -> str:
    """Names what a hedge minimised."""
    if not hedge.cvar:
        return "expected cost"
    return f"average cost in the worst {wording.share(1 - hedge.cvar)} of scenarios"


def hedging_saves(hedge: Hedge) -> float:
    """Returns what a hedge saves against planning for mean demand, or NaN if that gave no plan."""
    return hedge.mean_demand_objective - hedge.objective


def worst_gap(digest: Digest) -> float:
    """Returns a hedge's proven gap, or else the worst of the plans' gaps. It is NaN if any has no bound."""
    if digest.hedge:
        return digest.hedge.gap
    if np.isnan(digest.solution.bound[digest.planned]).any():
        return np.nan
    return digest.tally.worst_gap


def _cost_figure(digest: Digest) -> KeyFigure:
    money = partial(wording.money, digest.problem)
    table = in_table(digest)
    if digest.many:
        label = "Expected cost" if digest.hedge else "Average cost"
        note = f"middle 80%: {wording.span(table.cost_spread.low, table.cost_spread.high, money)}"
    else:
        label = "Total cost"
        note = f"over {grammar.counted(table.problem.periods, 'period')}"
    if digest.problem.run_on:
        note += f"; {money(digest.mean_cost)} with the run-on"
    return KeyFigure(label, money(table.mean_cost), note)


def _hedging_figure(digest: Digest, hedge: Hedge) -> KeyFigure:
    saving = wording.money(digest.problem, hedging_saves(hedge))
    return KeyFigure("Hedging saves", saving, f"in {objective_name(hedge)}, against planning for mean demand")


def _people_figure(digest: Digest) -> KeyFigure:
    people = digest.on_payroll
    note = "start to end, with trainees"
    if digest.many:
        note += ", on average"
    return KeyFigure("People", f"{wording.amount(people[0])} → {wording.amount(people[-1])}", note)


def _lowest_cover_note(digest: Digest, task: int) -> str:
    """Names the period in which a task is least well covered, which the mean over all periods hides."""
    if digest.problem.periods == 1:
        return ""
    covered = digest.own_cover_by_period[:, task]
    return f"; {wording.share(covered.min())} in {wording.period(digest.problem, covered.argmin())}"


def _cover_figure(digest: Digest) -> KeyFigure:
    """Gives the share of demand that own staff cover, for the task where it is lowest."""
    covered = digest.own_cover
    if covered.min() > 1 - wording.ROUNDING:
        note = "of every task"
        if len(digest.unplanned):
            note += ", where there is a plan"
    else:
        note = f"of {digest.problem.tasks[covered.argmin()]}"
        if len(covered) > 1:
            note += ", the lowest of any task"
        note += _lowest_cover_note(digest, int(covered.argmin()))
    return KeyFigure("Covered by own staff", wording.share(covered.min()), note)


def _gap_figure(digest: Digest) -> KeyFigure:
    gap = worst_gap(digest)
    if not math.isfinite(gap):
        note = "a cheaper plan may exist"
    elif digest.evaluation:
        note = "at most this far from the best with these decisions"
    else:
        note = "at most this far from the best possible"
    return KeyFigure("Proven gap", wording.gap(gap), note)


def key_figures(digest: Digest) -> list[KeyFigure]:
    """Returns the four headline figures. What hedging saves, if anything, takes the place of the people."""
    if digest.hedge and hedging_saves(digest.hedge) > 0:
        second = _hedging_figure(digest, digest.hedge)
    else:
        second = _people_figure(in_table(digest))
    return [_cost_figure(digest), second, _cover_figure(in_table(digest)), _gap_figure(digest)]


def cautions(digest: Digest) -> list[str]:
    """Lists what a reader must know before trusting any figure."""
    solution = digest.solution
    total = len(digest.scenarios)
    texts = []
    if run_down := run_down_notice(digest):
        texts.append(run_down)
    if digest.evaluation:
        remark = other_periods(digest.evaluation.made_for_periods, solution.problem.period_labels)
        if remark:
            texts.append(remark)
    if solution.relaxed:
        texts.append(
            "In this plan people come in fractions. It shows the least that a plan could cost, "
            "and cannot be carried out as it stands."
        )
    texts += remarks_on_today(solution.problem, solution.plan, digest.planned)
    if digest.has_plan and len(digest.unplanned):
        texts.append(
            f"There is no plan for {len(digest.unplanned):,} of the {total:,} scenarios. Costs and charts "
            "leave them out, and so understate the risk."
        )
    if digest.unmet:
        texts.append(
            f"In {digest.unmet:,} of {grammar.counted(total, 'scenario')} these decisions leave demand "
            "uncovered that must be met. That shortage has no price, so the costs leave it out."
        )
    return texts


def proof(digest: Digest) -> str:
    """Says in a sentence how close to the best possible the cost is proven to be."""
    gap = worst_gap(digest)
    if not math.isfinite(gap):
        if digest.many:
            return "No lower bound was proven for some plans, so a cheaper plan may exist."
        return "No lower bound was proven, so a cheaper plan may exist."

    quality = "the best possible" if wording.gap(gap) == "0%" else f"within {wording.gap(gap)} of the best"
    if digest.hedge:
        objective = objective_name(digest.hedge)
        bound = wording.money(digest.problem, digest.hedge.bound, math.floor)
        return f"No hedged plan can bring the {objective} below {bound}, so this one is {quality}."
    rival = "plan with these fixed decisions" if digest.evaluation else "plan"
    if digest.many:
        return f"Each plan is proven to be {quality} {rival} for its own scenario."
    bound = wording.money(digest.problem, digest.solution.bound[digest.planned[0]], math.floor)
    return f"No {rival} can cost less than {bound}, so this one is {quality}."


def statuses(digest: Digest) -> set[str]:
    """Returns a hedge's status, or else every status that some scenario has."""
    if digest.hedge:
        return {digest.hedge.status}
    return set(digest.solution.status[digest.scenarios].tolist())


def status(digest: Digest) -> str:
    """Gives the status as one word or, for separate scenarios, as counts: "2 optimal, 1 infeasible"."""
    if digest.hedge:
        return digest.hedge.status
    counts = {name: count for name, count in digest.tally.statuses.items() if count}
    if not digest.many:
        return ", ".join(counts)
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())


def solvers(digest: Digest) -> str:
    """Names the solvers, each with its number of scenarios if there was more than one solver."""
    counts = digest.tally.solvers
    names = []
    for solver, scenarios in sorted(counts.items()):
        name = _SOLVERS.get(solver, solver)
        if len(counts) > 1:
            name += f" ({grammar.counted(scenarios, 'scenario')})"
        names.append(name)
    return grammar.listing(names)
