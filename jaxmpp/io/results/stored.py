"""`Stored`: what a result file claims, as arrays. Reads it from JSON, and turns it back into a result."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.errors import InputError, suggest
from jaxmpp.model import Plan, Problem
from jaxmpp.model.derived import with_free_shortage
from jaxmpp.model.plan import AXES, CARRIED, STAFFING, kinds_of
from jaxmpp.model.verify import with_least_shortage
from jaxmpp.results.outcomes import HEDGE_FIGURES, Evaluation, Hedge, Result
from jaxmpp.results.solution import RESULT_FORMAT, STATUSES, Diagnosis, Revision, Shift, Solution

OPTIONAL = ("overtime", "shortage", *CARRIED)  # a file may leave these out where they are zero
_PIECE_NUMBERS = 1_000_000


def pieces(result: Result) -> Iterator[Result]:
    """A Solution a few scenarios at a time, since its text or table takes many times its memory."""
    if not isinstance(result, Solution):
        yield result
        return
    step = max(1, _PIECE_NUMBERS // sum(leaf[0].size for leaf in jax.tree.leaves(result.plan)))
    for start in range(0, len(result.cost), step):
        part = slice(start, start + step)
        yield Solution(
            problem=result.problem.subset(part),
            plan=result.plan[part],
            cost=result.cost[part],
            bound=result.bound[part],
            status=result.status[part],
            solved_by=result.solved_by[part],
            relaxed=result.relaxed,
            diagnoses={s - start: why for s, why in result.diagnoses.items() if 0 <= s - start < step},
            demand_prices=None if result.demand_prices is None else result.demand_prices[part],
            limit_prices={limit: saving[part] for limit, saving in result.limit_prices.items()},
            revisions={s - start: own for s, own in result.revisions.items() if 0 <= s - start < step},
        )


@dataclass
class Stored:
    """Unverified claims, one for each scenario. A figure that the file leaves out is NaN."""

    names: list[str]
    status: np.ndarray
    solved_by: np.ndarray
    cost: Float[np.ndarray, " scenario"]
    bound: Float[np.ndarray, " scenario"]
    gap: Float[np.ndarray, " scenario"]
    tables: dict[str, Float[np.ndarray, "scenario period entity"]]  # by kind; shortage may be absent
    relaxed: bool
    diagnoses: dict[int, Diagnosis]
    demand_prices: Float[np.ndarray, "scenario period task"] | None = None
    limit_prices: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)
    hedge: dict[str, Any] | None = None  # the figures at the top of a hedge's file
    weights: Float[np.ndarray, " scenario"] | None = None
    meets_demand: Bool[np.ndarray, " scenario"] | None = None  # only an evaluation has it
    revisions: dict[int, Revision] = field(default_factory=dict)
    periods: tuple[str, ...] = ()
    made_for_periods: tuple[str, ...] = ()  # those of an evaluation's plan, where they were others

    @property
    def has_plan(self) -> Bool[np.ndarray, " scenario"]:
        return np.isfinite(self.cost)

    def plan(self, problem: Problem) -> Plan:
        return Plan(problem, **{kind: table for kind, table in self.tables.items() if kind != "headcount"})

    def shared_periods(self) -> int:
        """For how many periods from the start all plans make the same staffing decisions."""
        staffing = np.concatenate([self.tables[kind][self.has_plan] for kind in STAFFING], -1)
        return int(np.cumprod((staffing == staffing[:1]).all((0, 2))).sum())

    def hedge_weights(self) -> Float[np.ndarray, " scenario"]:
        return np.full(len(self.cost), 1 / len(self.cost)) if self.weights is None else self.weights


def check_format(content: Any) -> None:
    version = content.get("format") if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise InputError('is not a result: it has no "format": 1. Give the file that --out wrote.')
    if version > RESULT_FORMAT:
        raise InputError(f"format {version} is newer than this release reads ({RESULT_FORMAT}); upgrade.")


def _number(entry: Mapping[str, Any], key: str) -> float:
    value = entry.get(key)
    if value is None:
        return np.nan
    if type(value) not in (int, float) or not abs(value) < 1e300:
        raise InputError(f"{key}: expected a number or null, not {value!r:.40}.")
    return float(value)


def _status(entry: Mapping[str, Any]) -> str:
    status = entry.get("status")
    if status not in STATUSES:
        raise InputError(f"status: unknown value {status!r:.40}; {suggest(status, STATUSES)}")
    return str(status)


def _switch(entry: Mapping[str, Any], key: str) -> bool:
    if not isinstance(value := entry.get(key, False), bool):
        raise InputError(f"{key}: expected true or false, not {value!r:.40}.")
    return value


def period_labels(content: Mapping[str, Any]) -> dict[str, Any]:
    """The keys at the top of a file that list periods."""
    lists = {key: content.get(key) for key in ("periods", "made_for_periods")}
    return {key: tuple(map(str, labels)) for key, labels in lists.items() if isinstance(labels, list)}


def hedge_figures(content: Mapping[str, Any], problem: Problem) -> dict[str, Any] | None:
    """The checked top-level keys of a hedge's file; None for any other result."""
    if "objective" not in content:
        return None
    commit, cvar, reason = content.get("commit"), _number(content, "cvar"), content.get("reason")
    if commit is not None and (type(commit) is not int or commit < 0):
        raise InputError(f"commit: expected a number of periods, not {commit!r:.40}.")
    if cvar < 0 or cvar >= 1:
        raise InputError(f"cvar: expected a share from 0 to below 1, not {cvar:g}.")
    return {figure: _number(content, figure) for figure in HEDGE_FIGURES} | {
        "status": _status(content),
        "commit": None if commit is None else min(commit, problem.periods - 1),
        "cvar": None if np.isnan(cvar) else cvar,
        "reason": None if reason is None else str(reason),
    }


def _in_order(place: str, given: Any, names: tuple[str, ...], optional: bool = False) -> list[Any]:
    """The values of a table by name, in the problem's order."""
    if not isinstance(given, dict):
        raise InputError(f"{place}: {'missing' if given is None else 'not a table'}; expected lists by name.")
    for name in given.keys() - set(names):
        raise InputError(f"{place}: {name!r} is not in the problem; {suggest(name, names)}")
    if len(given) < len(names) and not optional:
        missing = next(name for name in names if name not in given)
        raise InputError(f"{place}: has nothing for {missing!r}; was it made for another problem?")
    return [given.get(name) for name in names]


def _table(problem: Problem, kind: str, given: Any, place: str) -> Float[np.ndarray, "period entity"]:
    layout, periods = problem.layout, problem.periods - (kind in STAFFING)
    names = layout.names(AXES[kind])
    if kind == "assign":
        rows = []
        for w, by_task in enumerate(_in_order(place, given, layout.workers)):
            tasks = tuple(layout.tasks[task] for worker, task in layout.skills if worker == w)
            rows += _in_order(f"{place}.{layout.workers[w]}", by_task, tasks)
    elif kind in OPTIONAL or not names:
        rows = _in_order(place, {} if given is None else given, names, optional=True)
        rows = [[0] * periods if row is None else row for row in rows]
    else:
        rows = _in_order(place, given, names)
    for name, row in zip(names, rows, strict=True):
        if not isinstance(row, list) or not set(map(type, row)) <= {int, float}:
            raise InputError(f"{place} of {name}: expected a list of numbers, not {row!r:.40}.")
        if len(row) != periods:
            raise InputError(
                f"{place} of {name}: has {len(row)} numbers, but the problem's {problem.periods} periods "
                f"need {periods}; was it made for another problem or demand table?"
            )
    try:
        return np.array(rows, float).reshape(len(names), periods).T
    except OverflowError:
        raise InputError(f"{place}: holds a number that is too large.") from None


def _read_prices(stored: Stored, problem: Problem, scenario: int, prices: Any) -> None:
    if stored.demand_prices is None:
        stored.demand_prices = np.full((len(stored.cost), problem.periods, len(problem.tasks)), np.nan)
    try:
        stored.demand_prices[scenario] = np.array([prices["demand"][task] for task in problem.tasks], float).T
        for limit in prices["limits"]:
            if (key := (str(limit["key"]), str(limit["name"]))) not in stored.limit_prices:
                stored.limit_prices[key] = np.zeros(len(stored.cost))
            stored.limit_prices[key][scenario] = limit["saving"]
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError("relaxation_prices: is damaged; remove the key, or solve again.") from None


def _revision(given: Any) -> Revision:
    try:
        changes = tuple(Shift(*(shift[field] for field in Shift._fields)) for shift in given["changes"])
        return Revision(changes, *(_number(given, key) for key in Revision._fields[1:]))
    except (KeyError, TypeError):
        raise InputError("revision: is damaged; remove the key, or solve again.") from None


def _read_scenario(stored: Stored, problem: Problem, scenario: int, entry: Mapping[str, Any]) -> None:
    stored.status[scenario] = _status(entry)
    for key in ("cost", "bound", "gap"):
        getattr(stored, key)[scenario] = _number(entry, key)
    if stored.weights is not None:
        stored.weights[scenario] = _number(entry, "weight")
    if stored.meets_demand is not None:
        stored.meets_demand[scenario] = _switch(entry, "meets_demand")
    if entry.get("cost") is not None:
        for kind, table in stored.tables.items():
            table[scenario] = _table(problem, kind, entry.get(kind), kind)
        if "relaxation_prices" in entry:
            _read_prices(stored, problem, scenario, entry["relaxation_prices"])
        if "revision" in entry:
            stored.revisions[scenario] = _revision(entry["revision"])
    if entry.get("reason") is not None:
        short, limits = entry.get("shortfall"), entry.get("limits")
        stored.diagnoses[scenario] = Diagnosis(
            str(entry["reason"]),
            None if short is None else _table(problem, "shortage", short, "shortfall"),
            tuple(map(str, limits)) if isinstance(limits, list) else (),
        )


def read_json(path: Path, variant: str) -> dict[str, Any]:
    """One result: of a comparison, that of `variant`."""
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON ({error}); give the file that --out wrote.") from None
    check_format(content)
    if isinstance(results := content.get("variants"), dict) and "scenarios" not in content:
        if variant not in results:
            raise InputError(f"is a comparison without a variant {variant!r}; {suggest(variant, results)}")
        check_format(content := results[variant])
    return content


def stored_from_json(content: Mapping[str, Any], problem: Problem) -> Stored:
    """Only the keys of format 1's first release are needed; keys that are not known are passed over."""
    entries = content.get("scenarios")
    if not isinstance(entries, list) or not entries or not all(isinstance(entry, dict) for entry in entries):
        raise InputError("scenarios: expected a list with a table for each; give the file that --out wrote.")

    def anywhere(key: str) -> bool:
        return any(key in entry for entry in entries)

    def blank(*shape: int) -> np.ndarray:
        return np.full((len(entries), *shape), np.nan)

    stored = Stored(
        names=[str(entry.get("name", position)) for position, entry in enumerate(entries)],
        status=np.full(len(entries), max(STATUSES, key=len)),
        solved_by=np.array([str(entry.get("solved_by", "")) for entry in entries]),
        cost=blank(),
        bound=blank(),
        gap=blank(),
        tables={
            kind: blank(problem.periods - (kind in STAFFING), problem.layout.count(AXES[kind]))
            for kind in kinds_of(problem)
            if kind != "shortage" or anywhere(kind)
        },
        relaxed=_switch(content, "relaxed"),
        diagnoses={},
        hedge=hedge_figures(content, problem),
        weights=blank() if anywhere("weight") else None,
        meets_demand=np.zeros(len(entries), bool) if anywhere("meets_demand") else None,
        **period_labels(content),
    )
    for scenario, entry in enumerate(entries):
        try:
            _read_scenario(stored, problem, scenario, entry)
        except InputError as error:
            raise InputError(f"scenario {stored.names[scenario]}: {error}") from None
    return stored


def restore_solution(stored: Stored, problem: Problem) -> Solution:
    """The stored scenarios as they are claimed, for a problem that has as many."""
    problem = problem if stored.meets_demand is None else with_free_shortage(problem)
    plan = stored.plan(problem)
    return Solution(
        problem=problem,
        plan=plan if "shortage" in stored.tables else with_least_shortage(problem, plan, problem.demand),
        cost=stored.cost,
        bound=np.where(stored.status == "infeasible", np.inf, stored.bound),
        status=stored.status,
        solved_by=stored.solved_by,
        relaxed=stored.relaxed,
        diagnoses=stored.diagnoses,
        demand_prices=stored.demand_prices,
        limit_prices=stored.limit_prices,
        revisions=stored.revisions,
    )


def restore(stored: Stored, problem: Problem) -> Result:
    solution = restore_solution(stored, problem)
    if stored.meets_demand is not None:
        return Evaluation(solution, stored.meets_demand, stored.made_for_periods)
    if stored.hedge is None:
        return solution
    kept = {key: value for key, value in stored.hedge.items() if key not in ("expected_cost", "gap")}
    kept["commit"] = stored.shared_periods() if kept["commit"] is None else kept["commit"]
    kept["bound"] = np.inf if kept["status"] == "infeasible" else kept["bound"]
    return Hedge(scenarios=solution, weights=stored.hedge_weights(), **kept)
