"""Reads a policy out for a manager: what it does now, and tables of what it will do in the next periods.

The tables come from asking the policy itself, about situations like those that its rehearsal met.
"""

import math
from collections.abc import Iterator
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxmpp import grammar
from jaxmpp.figures import wording
from jaxmpp.figures.decisions import described
from jaxmpp.figures.grid import TextTable
from jaxmpp.figures.rehearsed import Rehearsed
from jaxmpp.figures.wording import KeyPoint
from jaxmpp.model import Problem
from jaxmpp.model.plan import CARRIED, STAFFING, carriers
from jaxmpp.model.units import output_units
from jaxmpp.results.policy import Policy

# What keeps a table small enough to read at a glance.
_MOST_ROWS = 7
_MOST_TASKS = 3
_WHOLE_STOCK_FROM = 20  # a table with a level of stock this high shows no decimals
_DEMAND_LEVELS = {"low": 0.1, "usual": 0.5, "high": 0.9}  # as quantiles of the period's demand

HOW_TO_READ = (
    "Find the row for the people that you then have in post and in training, and the column for the demand. "
    "Eight futures in ten have demand from the low figure to the high. Everything else, such as other staff "
    "and earlier demand, is held at a typical future's values, so the tables are a guide to the rule and not "
    "the whole of it."
)
ALWAYS_THE_SAME = (
    "In an otherwise typical future, these are the same whether demand and headcount are low or high."
)


class _RuleTable(NamedTuple):
    """What a policy decides about one thing in one period."""

    period: int
    kind: str  # one of `STAFFING`, or "stock"
    title: str
    table: TextTable | None  # None if every cell would be the same, in which case the title gives the figure
    people: float  # the mean of the decision in the rehearsal, in people's worth


class _Situation(NamedTuple):
    """What is known in a period, as the keywords of `Policy.decide`. The arrays may have leading axes."""

    headcount: np.ndarray
    trainees: np.ndarray
    demand: np.ndarray
    stock: np.ndarray | None
    backlog: np.ndarray | None


def _opening(rehearsed: Rehearsed, kind: str, period: int) -> Float[np.ndarray, "future task"] | None:
    """Returns the stock or the backlog with which each future of the sample opens a period."""
    closing = getattr(rehearsed.details.sample.path, kind)
    if closing is None:
        return None
    if period:
        return closing[:, period - 1]
    initial = getattr(rehearsed.problem, f"initial_{kind}")
    return np.broadcast_to(0.0 if initial is None else initial, closing[:, 0].shape)


def _typical(rehearsed: Rehearsed, period: int) -> tuple[int, _Situation]:
    """Finds the future of the sample that is nearest to the median in all that is known in a period."""
    path = rehearsed.details.sample.path
    stock, backlog = (_opening(rehearsed, kind, period) for kind in CARRIED)
    known = _Situation(
        headcount=path.headcount[:, period],
        trainees=path.stages[:, period],
        demand=rehearsed.details.sample_demand[:, : period + 1],
        stock=stock,
        backlog=backlog,
    )
    futures = len(known.headcount)
    figures = np.concatenate([part.reshape(futures, -1) for part in known if part is not None], 1)
    spread = np.maximum(figures.std(0), wording.ROUNDING)
    future = int((((figures - np.median(figures, 0)) / spread) ** 2).sum(1).argmin())
    return future, jax.tree.map(itemgetter(future), known)


def _demand_text(problem: Problem, task: int, demand: float) -> str:
    return f"{wording.in_unit(problem, task, wording.amount(demand))} for {problem.tasks[task]}"


def first_steps(rehearsed: Rehearsed) -> list[KeyPoint]:
    """Lists what is done in the first period. If its demand differs by scenario, a typical one is taken."""
    problem = rehearsed.problem
    future, situation = _typical(rehearsed, 0)
    steps = []
    for kind in STAFFING:
        decided = getattr(rehearsed.details.sample.decided, kind)[future, 0]
        steps += [
            described(problem, 0, kind, int(entity), decided[entity]) for entity in decided.nonzero()[0]
        ]
    if not steps:
        steps.append(KeyPoint("Hire, dismiss and train nobody"))

    policy = rehearsed.setting.policy
    if policy is not None and problem.stock_cost is not None:
        levels = policy.stock_level(0, **situation._asdict())
        for task in np.flatnonzero(levels >= wording.NEGLIGIBLE):
            level = _demand_text(problem, int(task), levels[task])
            steps.append(KeyPoint(f"Use spare time to build stock up to {level}"))
        if levels.max() < wording.NEGLIGIBLE:
            steps.append(KeyPoint("Build no stock"))
    return steps


def _depends_on_present_demand(rehearsed: Rehearsed) -> bool:
    decided = rehearsed.details.sample.decided
    return any(np.ptp(getattr(decided, kind)[:, 0], axis=0).any() for kind in STAFFING)


def first_steps_caveat(rehearsed: Rehearsed) -> str:
    """Says for which demand the first steps hold, if they are not the same in every future."""
    if not _depends_on_present_demand(rehearsed):
        return ""
    _, situation = _typical(rehearsed, 0)
    figures = [_demand_text(rehearsed.problem, *entry) for entry in enumerate(situation.demand[0])]
    return (
        f"The scenarios differ already in {rehearsed.period(0)}, and so do the decisions. These are for a "
        f"typical one, with demand of {grammar.listing(figures)}."
    )


def _worker_concerned(problem: Problem, kind: str, entity: int) -> int:
    """Returns the worker type whose numbers bear most on a decision."""
    layout = problem.layout
    if kind == "train":
        ends = (layout.destinations[entity], layout.origins[entity], 0)
        return next(worker for worker in ends if worker is not None)
    if kind == "stock":
        does_task = layout.skill_worker.T @ layout.skill_task[:, entity]
        return int((does_task * (1 + problem.initial)).argmax())
    return entity


def _tasks_concerned(problem: Problem, kind: str, entity: int, worker: int) -> Int[np.ndarray, " task"]:
    """Returns the largest of the tasks that bear on a decision. For a type without tasks, all do."""
    if kind == "stock":
        return np.array([entity])
    own_tasks = [task for skilled, task in problem.layout.skills if skilled == worker]
    tasks = np.array(own_tasks or range(len(problem.tasks)))
    size = problem.demand[0].mean(0) / output_units(problem)
    return np.sort(tasks[np.argsort(-size[tasks], kind="stable")[:_MOST_TASKS]])


def _row_totals(seen: Float[np.ndarray, " future"], least: float) -> Float[np.ndarray, " row"]:
    """Spreads a few numbers of people, in whole steps, over the range that was seen from `least` up."""
    low = max(seen.min(), least)
    high = seen.max()
    step = max(math.ceil((high - low) / (_MOST_ROWS - 1)), 1)
    steps = math.ceil((high - low) / step - wording.ROUNDING)
    return np.minimum(low + step * np.arange(steps + 1), high)


def _demand_columns(seen: Float[np.ndarray, "future task"]) -> dict[str, Float[np.ndarray, " task"]]:
    """Returns low, usual and high demand, rounded as they are printed; or one column if they are the same."""
    quantiles = np.quantile(seen, list(_DEMAND_LEVELS.values()), axis=0, method="inverted_cdf")
    levels = np.vectorize(lambda demand: float(wording.amount(demand).replace(",", "")))(quantiles)
    if (levels == levels[0]).all():
        return {"usual": levels[0]}
    return dict(zip(_DEMAND_LEVELS, levels, strict=True))


def _instruction(problem: Problem, kind: str, entity: int, figure: str) -> str:
    """Words a decision, such as "hire this many as nurse"."""
    if kind == "stock":
        return f"build the stock for {wording.task(problem, entity)} up to {figure}"
    if kind == "train":
        return f"start {figure} on {problem.courses[entity]}"
    if kind == "hire":
        return f"hire {figure} as {problem.workers[entity]}"
    return f"dismiss {figure} from {problem.workers[entity]}"


class _Reader:
    """Puts situations like those of one period of a rehearsal to the policy."""

    def __init__(self, rehearsed: Rehearsed, policy: Policy, period: int) -> None:
        self._rehearsed = rehearsed
        self._policy = policy
        self._period = period
        self._future, self._typical = _typical(rehearsed, period)

    def _answers(
        self, kind: str, worker: int, in_post: np.ndarray, tasks: np.ndarray, demands: np.ndarray
    ) -> Float[np.ndarray, "row column entity"]:
        """Asks the policy about each headcount of one type, with each level of demand for some tasks."""
        headcount = np.tile(self._typical.headcount, (len(in_post), 1, 1))
        headcount[:, 0, worker] = in_post
        demand = np.tile(self._typical.demand, (len(demands), 1, 1))
        demand[:, -1, tasks] = demands
        asked = self._typical._replace(headcount=headcount, demand=demand)._asdict()
        if kind == "stock":
            return self._policy.stock_level(self._period, **asked)
        return getattr(self._policy.decide(self._period, **asked), kind)

    def table(self, kind: str, entity: int, people: float) -> _RuleTable | None:
        """Tabulates one decision, or returns None if it is not taken anywhere in the table."""
        problem = self._rehearsed.problem
        details = self._rehearsed.details
        path = details.sample.path
        worker = _worker_concerned(problem, kind, entity)
        tasks = _tasks_concerned(problem, kind, entity, worker)
        in_training = path.trainees[:, self._period] @ problem.layout.course_destination[:, worker]
        trainees = in_training[self._future]
        totals = _row_totals(path.headcount[:, self._period, worker] + in_training, least=trainees)
        columns = _demand_columns(details.sample_demand[:, self._period, tasks])
        demands = np.array(list(columns.values()))
        answers = self._answers(kind, worker, totals - trainees, tasks, demands)[..., entity]
        if answers.max() < wording.NEGLIGIBLE:
            return None

        if answers.max() >= _WHOLE_STOCK_FROM:
            answers = answers.round()
        cells = [list(map(wording.amount, row)) for row in answers]
        when = f"In {self._rehearsed.period(self._period)}"
        if len({cell for row in cells for cell in row}) == 1:
            title = f"{when}, {_instruction(problem, kind, entity, cells[0][0])}"
            return _RuleTable(self._period, kind, title, table=None, people=people)

        rows = [
            [f"Demand for {wording.task(problem, task)}", *map(wording.amount, levels)]
            for task, levels in zip(tasks, demands.T, strict=True)
        ]
        name = problem.workers[worker]
        if in_training.any():
            rows.append([f"{name} in all, with {wording.amount(trainees)} in training"])
        else:
            rows.append([f"{name} in post"])
        rows += [[f"  {wording.number(total)}", *row] for total, row in zip(totals, cells, strict=True)]
        figure = "this level" if kind == "stock" else "this many"
        title = f"{when}, {_instruction(problem, kind, entity, figure)}"
        return _RuleTable(self._period, kind, title, TextTable(["", *columns], rows), people)


def _taken(rehearsed: Rehearsed, period: int) -> list[tuple[str, int, float]]:
    """Lists the decisions that any future of the sample took in a period, with their means, largest first."""
    sample = rehearsed.details.sample
    means = {kind: getattr(sample.decided, kind)[:, period].mean(0) for kind in STAFFING}
    if sample.path.stock is not None and len(carriers(rehearsed.problem)["stock"]):
        means["stock"] = sample.path.stock[:, period].mean(0) / output_units(rehearsed.problem)
    taken = [
        (kind, int(entity), float(mean[entity]))
        for kind, mean in means.items()
        for entity in np.flatnonzero(mean > wording.ROUNDING)
    ]
    return sorted(taken, key=lambda decision: -decision[2])


def _tables_by_period(rehearsed: Rehearsed, policy: Policy) -> Iterator[list[_RuleTable]]:
    """Yields the tables of each period that has any, after the first unless its decisions are open too."""
    first = 0 if _depends_on_present_demand(rehearsed) else 1
    for period in range(first, min(rehearsed.table.periods, rehearsed.problem.periods - 1)):
        if taken := _taken(rehearsed, period):
            reader = _Reader(rehearsed, policy, period)
            if tables := [table for decision in taken if (table := reader.table(*decision))]:
                yield tables


def rule_tables(rehearsed: Rehearsed, periods: int) -> list[_RuleTable]:
    """Tabulates a policy's decisions in the next few periods that have any. A plan has no tables."""
    policy = rehearsed.setting.policy
    if policy is None:
        return []
    return [table for tables in islice(_tables_by_period(rehearsed, policy), periods) for table in tables]


def _most_telling(tables: list[_RuleTable], most: int | None) -> list[_RuleTable]:
    """Keeps a few tables, in their order: the first on stock, and each period's largest decision on people.

    Any room that is left goes to the largest of the other decisions.
    """
    on_stock = [table for table in tables if table.kind == "stock"]
    leading: dict[int, _RuleTable] = {}
    for table in tables:
        if table.kind != "stock":
            leading.setdefault(table.period, table)
    first_choice = [*on_stock[:1], *leading.values()]
    others = sorted((table for table in tables if table not in first_choice), key=lambda table: -table.people)
    kept = [*first_choice, *others][:most]
    return [table for table in tables if table in kept]


class Readout(NamedTuple):
    """As much of a policy's rule as there is room for."""

    tables: list[tuple[str, TextTable]]  # each after its title
    constants: list[str]  # the decisions that would be the same in every cell of a table
    left_out: int


def read_out(rehearsed: Rehearsed, periods: int, most: int | None = None) -> Readout:
    """Tabulates a policy's decisions in the next `periods` that have any. A plan has no tables.

    At most `most` tables are kept, and as many of the constant decisions.
    """
    policy = rehearsed.setting.policy
    if policy is None:
        return Readout(tables=[], constants=[], left_out=0)
    rules = [
        rule for of_period in islice(_tables_by_period(rehearsed, policy), periods) for rule in of_period
    ]
    varying = _most_telling([rule for rule in rules if rule.table], most)
    constant = _most_telling([rule for rule in rules if not rule.table], most)
    return Readout(
        tables=[(rule.title, rule.table) for rule in varying if rule.table],
        constants=[rule.title for rule in constant],
        left_out=len(rules) - len(varying) - len(constant),
    )
