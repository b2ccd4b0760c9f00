"""Proves that a scenario has no plan, and says why, by solving for the least shortfall."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Plan, Problem, rules, simulate
from jaxmpp.model.courses import allowed_starts, class_limits
from jaxmpp.model.derived import assignable, with_layout
from jaxmpp.model.keys import COUNTED, KEYS, MAX_NUMBER, TOLERANCE, limit_name
from jaxmpp.model.plan import AXES
from jaxmpp.model.program import Program, lenient, shortfall_program
from jaxmpp.model.units import output_units, tolerance, units
from jaxmpp.model.verify import with_least_shortage
from jaxmpp.results.solution import Diagnosis
from jaxmpp.solvers.engine.engine import Answer, Engine

_MOST_NAMED = 4
_MOST_TRIED = 8
_BYSTANDER = 0.02
_CLEARLY = 1 - 2e-4  # beyond the gap to which a shortfall is found

Limit = tuple[str, str]  # a key, and the name that it is given for


class Findings(NamedTuple):
    impossible: Bool[np.ndarray, " scenario"]  # proven
    diagnoses: list[Diagnosis]  # what to say if it is proven, now or later
    plan: Plan  # the plans of least shortfall


def _listed(items: list[str]) -> str:
    more = len(items) - _MOST_NAMED
    return "; ".join(items[:_MOST_NAMED]) + (f"; and {more} more" if more > 0 else "")


def shortfall_of(
    problem: Problem, plan: Plan, demand: np.ndarray
) -> Float[np.ndarray, "*scenario period task"]:
    """The demand that plans leave uncovered though it must be met, in a `lenient` problem."""
    short = np.where(
        np.asarray(problem.shortage_cost) > 0, with_least_shortage(problem, plan, demand).shortage, 0
    )
    return np.where(short > tolerance(output_units(problem)), short, 0)


def explain(problem: Problem, shortfall: np.ndarray | None, limits: tuple[str, ...]) -> Diagnosis:
    """The reason in a planner's words: the largest shortfalls first, then the limits in the way."""
    if shortfall is None or not shortfall.any():
        cause = "whole people cannot keep its rules"
        if limits:
            listed = _listed(list(limits))
            cause = f"these limits conflict: {listed}" if limits[1:] else f"{listed} cannot be kept"
        return Diagnosis(f"No plan exists: {cause}.", None, limits)
    cells = sorted(np.argwhere(shortfall).tolist(), key=lambda cell: -shortfall[cell[0], cell[1]])
    places = [
        f"{problem.tasks[j]} is {shortfall[t, j]:.6g} short in period {problem.period_labels[t]}"
        for t, j in cells
    ]
    reason = f"Demand cannot be met: {_listed(places)}."
    if limits:
        reason += f" The limits in the way: {_listed(list(limits))}."
    if any(t == 0 for t, _ in cells):
        reason += (
            " The first period has only the initial workforce, since hires and courses take effect later."
        )
    return Diagnosis(reason, shortfall, limits)


def _too_many_leavers(problem: Problem) -> Diagnosis | None:
    """More known departures than there could be people, with every hire and every course leading to them."""
    if problem.leavers is None:
        return None
    hire, train = (
        np.minimum(limit[:-1], MAX_NUMBER * problem.periods)
        for limit in (problem.max_hire, problem.max_start)
    )
    # Recruits from nowhere, so that no course takes anybody away.
    layout = replace(problem.layout, origins=(None,) * len(problem.courses))
    generous = with_layout(problem, layout)
    most = simulate(generous, Plan(generous, hire=hire, train=train))
    for t, w in np.argwhere(most.headcount[1:] < -TOLERANCE)[:1]:
        name, leavers = problem.workers[w], problem.leavers[t, w]
        return Diagnosis(
            f"No plan exists: leavers of {name} is {leavers:g} in period {problem.period_labels[t]}, but at "
            f"most {leavers + most.headcount[t + 1, w]:.6g} can be there to leave.",
            None,
            (f"leavers of {name}",),
        )
    return None


def _class_too_small(problem: Problem, program: Program) -> Diagnosis | None:
    """Fixed starts that cannot be made up into classes."""
    train = program.columns["train"]
    starts, most = train.table(program.lower), train.table(program.upper)
    for t, course in np.argwhere(allowed_starts(starts, *class_limits(problem))[1] > most)[:1]:
        limit = limit_name("min_class_size", problem.courses[course])
        fixed = f"{starts[t, course]:g} starts in period {problem.period_labels[t]}"
        return Diagnosis(f"No plan exists: {fixed} leave a class below {limit}.", None, (limit,))
    return None


def contradiction(problem: Problem, program: Program, relax: bool) -> Diagnosis | None:
    """A fault that needs no solving and holds for any demand: a variable with no value between its limits."""
    ranges, labels = rules.ranges(problem), problem.period_labels
    lower, upper, whole = (
        program.lower.copy(),
        program.upper.copy(),
        problem.layout.whole_assignment and not relax,
    )
    heads = program.columns["headcount"]
    capacity = np.zeros((problem.periods, len(problem.workers)))
    limits = problem.max_assign if relax else assignable(problem)
    np.add.at(capacity.T, [worker for worker, _ in problem.layout.skills], limits.T)
    if whole and problem.max_overtime is None:
        lower[heads.span], upper[heads.span] = (
            np.ceil(lower[heads.span] - TOLERANCE),
            np.floor(upper[heads.span] + TOLERANCE),
        )
    for t, w in np.argwhere(heads.table(lower) > capacity + TOLERANCE)[:1]:
        least = f"{'min_headcount' if t else 'initial'} of {problem.workers[w]}"
        names: tuple[str, ...] = (least, f"max_assign of {problem.workers[w]}")
        return Diagnosis(
            f"No plan exists: in period {labels[t]}, {least} is more than its max_assign allows.", None, names
        )
    for kind, block in program.columns.items():
        for t, entity in np.argwhere(block.table(lower) > block.table(upper) + TOLERANCE)[:1]:
            name = problem.layout.names(AXES[kind])[entity]
            keys = ["initial"] if (kind, t) == ("headcount", 0) else [key for key in ranges[kind][2:] if key]
            names = tuple(f"{key} of {name}" for key in keys)
            allowed = f"{'whole ' * whole}number for {kind} of {name} in period {labels[t]}"
            return Diagnosis(
                f"No plan exists: there is no {allowed} that keeps {' and '.join(keys)}.", None, names
            )
    in_classes = problem.layout.classed and not relax
    return _too_many_leavers(problem) or (_class_too_small(problem, program) if in_classes else None)


def _eased(problem: Problem, key: str, name: str) -> Problem:
    """The problem without this limit on this entity; for `initial`, with one more person."""
    values = np.array(getattr(problem, key))
    entity = problem.layout.names(KEYS[key].axis).index(name)
    values[..., entity] = values[entity] + 1 if key == "initial" else KEYS[key].unlimited or 0
    return eqx.tree_at(lambda problem: getattr(problem, key), problem, values)


def _step(problem: Problem, key: str, name: str) -> float:
    """One person's worth of what a limit is stated in, such as money."""
    axis = KEYS[key].axis
    return units(problem, axis)[problem.layout.names(axis).index(name)]


def _class_limits(problem: Problem) -> list[Limit]:
    """Least class sizes, and the limits that can keep a class from reaching them. They have no price."""
    layout = problem.layout
    if (
        problem.min_class_size is None
        or not (bound := np.array(layout.classed)[problem.min_class_size > 1]).size
    ):
        return []
    counting = {term.rule for term in layout.terms if COUNTED[term.kind] == "course" and term.entity in bound}
    rules = [] if problem.at_most is None else [("at_most", layout.rules[rule]) for rule in sorted(counting)]
    return ([("min_class_size", layout.courses[course]) for course in bound] + rules)[:_MOST_TRIED]


def _people_short(problem: Problem, answer: Answer) -> Float[np.ndarray, " scenario"]:
    return np.where(np.isnan(answer.cost), np.inf, (answer.plan.shortage * problem.shortage_cost).sum((1, 2)))


class Examiner:
    """The engine on the shortfall program. It has the main program's shape, so nothing new is compiled."""

    def __init__(self, engine: Engine) -> None:
        self.main, self._pins = engine, engine.readout.program.pins
        self._engine = self._engine_on(engine.problem)
        self._without = lru_cache(4 * _MOST_TRIED)(
            lambda limit: self._engine_on(_eased(engine.problem, *limit))
        )

    def _engine_on(self, problem: Problem) -> Engine:
        problem, program = shortfall_program(problem)
        options = replace(self.main.options, gap=min(self.main.options.gap, 1e-4))
        # Whole people who are each one unit of demand fall short by whole numbers.
        return Engine(
            problem,
            program.within(self._pins),
            options,
            self.main,
            slack=0.9 if self.main.outline.whole_demand.all() else 1e-3,
        )

    def _suspects(self, problem: Problem, answer: Answer, shortfall: np.ndarray) -> list[list[Limit]]:
        """For each scenario, the limits that have a price, dearest first."""
        prices = {limit: price * _step(problem, *limit) for limit, price in answer.prices.limits.items()}
        suspects = []
        if problem.leavers is not None:
            worth = answer.form.rows.dynamics.table(answer.y.T) * (problem.leavers[..., :-1, :] > 0)
            prices |= {("leavers", name): worth[..., w].sum(1) for w, name in enumerate(problem.workers)}
        could_help = (shortfall[:, 0] > 0) @ problem.layout.skill_task.T @ problem.layout.skill_worker > 0
        for s, planned in enumerate(np.isfinite(answer.cost)):
            ranked = sorted(prices, key=lambda limit: -prices[limit][s])
            # Where limits conflict their prices grow without end, and leave those of bystanders behind.
            least = 0 if planned or not ranked else _BYSTANDER * prices[ranked[0]][s]
            at_first = [("initial", problem.workers[w]) for w in np.flatnonzero(could_help[s] & planned)]
            priced = [limit for limit in ranked if prices[limit][s] > least]
            # Fixed decisions are their own cause of a shortfall.
            suspects.append([] if planned and self._pins else (at_first + priced)[:_MOST_TRIED])
        return suspects

    def _culprits(self, suspects: list[list[Limit]], answer: Answer, scenarios: Problem) -> list[list[Limit]]:
        """The suspects without which less falls short. A limit that is only just reached has a price too."""
        helps: set[tuple[int, Limit]] = set()
        for limit in dict.fromkeys(limit for own in suspects for limit in own):
            if not self.main.options.seconds_left:
                break
            rows = np.array([s for s, own in enumerate(suspects) if limit in own])
            before, bound = _people_short(scenarios, answer)[rows], answer.bound[rows] * _CLEARLY
            # Under the old bound is proof. Without a bound or a plan, any gain has to do.
            aim = np.where(np.isinf(before) | (bound <= TOLERANCE), before * _CLEARLY, bound)
            eased = self._without(limit).solve(own := _eased(scenarios.subset(rows), *limit), aim=aim)
            # Where whole people keep the bound and the shortfall apart, both must fall.
            short = _people_short(own, eased)
            less = (short < aim) | ((short < before * _CLEARLY) & (eased.bound < bound - 0.05))
            helps |= {(s, limit) for s in rows[less]}
        culprits = [[limit for limit in own if (s, limit) in helps] for s, own in enumerate(suspects)]
        # Of several conflicts, none may end by itself.
        return [own or suspects[s] * bool(np.isnan(answer.cost[s])) for s, own in enumerate(culprits)]

    def examine(self, scenarios: Problem) -> Findings:
        answer = self._engine.solve(scenarios := lenient(scenarios))
        impossible = answer.bound > answer.form.forgiven(answer.y)
        shortfall = shortfall_of(scenarios, answer.plan, scenarios.demand)
        unpriced = [] if self._pins or self.main.options.relax else _class_limits(self.main.problem)
        # HiGHS may yet prove what the engine could not.
        in_doubt = (shortfall.any((1, 2)) | np.isnan(answer.cost)) & (self.main.options.handover_gap < np.inf)
        suspects = [
            list(dict.fromkeys(own + unpriced)) if impossible[s] or in_doubt[s] else []
            for s, own in enumerate(self._suspects(scenarios, answer, shortfall))
        ]
        diagnoses = [
            explain(
                scenarios,
                None if np.isnan(answer.cost[s]) else shortfall[s],
                tuple(limit_name(*limit) for limit in limits),
            )
            for s, limits in enumerate(self._culprits(suspects, answer, scenarios))
        ]
        return Findings(impossible, diagnoses, answer.plan)
