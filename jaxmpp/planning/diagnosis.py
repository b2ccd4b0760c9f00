"""Proves that a scenario has no plan, and says why, by solving for the least shortfall.

The shortfall program has the problem's rules, but lets all demand go short, and its only cost is one for each
person's worth of demand that had to be met and is not. A bound above zero proves that no plan exists. The
limits that have a price in it are the suspects. Each is lifted in turn, and is named as a culprit if less
then falls short.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Plan, Problem
from jaxmpp.model.fixed import in_periods
from jaxmpp.model.keys import COUNTED, KEYS, TOLERANCE, limit_name
from jaxmpp.model.program import lenient, shortfall_program
from jaxmpp.model.units import output_units, tolerance, units
from jaxmpp.model.verify import with_least_shortage
from jaxmpp.planning.incumbents import Rows
from jaxmpp.planning.tuning import DIAGNOSIS
from jaxmpp.results.solution import Diagnosis
from jaxmpp.solvers.engine.engine import Answer, Engine


class Limit(NamedTuple):
    """A key of the problem file and the name that it is set for, such as ("max_hire", "nurse")."""

    key: str
    name: str
    period: int | None = None  # each fixed decision is a limit of its own


class Findings(NamedTuple):
    """What examining some scenarios showed."""

    impossible: Bool[np.ndarray, " scenario"]  # it is proven that no plan exists
    diagnoses: list[Diagnosis]  # what to say of each scenario if that is proven, here or later by HiGHS
    plan: Plan  # the plans of least shortfall


def shortfall_of(
    problem: Problem, plan: Plan, demand: Float[np.ndarray, "*scenario period task"]
) -> Float[np.ndarray, "*scenario period task"]:
    """Returns the demand that had to be met and that plans leave uncovered. The problem must be `lenient`."""
    must_be_met = np.asarray(problem.shortage_cost) > 0
    shortfall = np.where(must_be_met, with_least_shortage(problem, plan, demand).shortage, 0)
    return np.where(shortfall > tolerance(output_units(problem)), shortfall, 0)


def _first_few(items: list[str] | tuple[str, ...]) -> str:
    """Joins the first few items, and counts the rest."""
    named = "; ".join(items[: DIAGNOSIS.most_named])
    more = len(items) - DIAGNOSIS.most_named
    return f"{named}; and {more} more" if more > 0 else named


def explain(
    problem: Problem, shortfall: Float[np.ndarray, "period task"] | None, limits: tuple[str, ...]
) -> Diagnosis:
    """Puts a diagnosis into a planner's words: the largest shortfalls first, then the limits in the way."""
    if shortfall is None or not shortfall.any():
        if not limits:
            cause = "whole people cannot keep its rules"
        elif len(limits) == 1:
            cause = f"{limits[0]} cannot be kept"
        else:
            cause = f"these limits conflict: {_first_few(limits)}"
        return Diagnosis(reason=f"No plan exists: {cause}.", limits=limits)

    cells = sorted(np.argwhere(shortfall).tolist(), key=lambda cell: -shortfall[cell[0], cell[1]])
    places = [
        f"{problem.tasks[task]} is {shortfall[period, task]:.6g} short in period "
        f"{problem.period_labels[period]}"
        for period, task in cells
    ]
    reason = f"Demand cannot be met: {_first_few(places)}."
    if limits:
        reason += f" The limits in the way: {_first_few(limits)}."
    if shortfall[0].any():
        reason += (
            " The first period has only the initial workforce, since hires and courses take effect later."
        )
    return Diagnosis(reason=reason, shortfall=shortfall, limits=limits)


def _named(problem: Problem, limits: list[Limit]) -> tuple[str, ...]:
    """Names the limits. Fixed decisions come first, and those of one key and name share their dates."""
    limits = sorted(limits, key=lambda limit: limit.period is None)
    names = []
    for key, name in dict.fromkeys((limit.key, limit.name) for limit in limits):
        periods = [limit.period for limit in limits if (limit.key, limit.name) == (key, name)]
        labels = [label for period, label in enumerate(problem.period_labels) if period in periods]
        names.append(f"{limit_name(key, name)} {in_periods(labels)}" if labels else limit_name(key, name))
    return tuple(names)


def _lifted(problem: Problem, limit: Limit) -> Problem:
    """Returns the problem without this limit. Lifting `initial` adds one person."""
    key, name, period = limit
    values = np.array(getattr(problem, key))
    entity = problem.layout.names(KEYS[key].axis).index(name)
    if key == "initial":
        values[..., entity] = values[entity] + 1
    elif period is not None:
        values[period, entity] = np.inf
    else:
        values[..., entity] = KEYS[key].unlimited or 0
    return eqx.tree_at(lambda problem: getattr(problem, key), problem, values)


def _one_persons_worth(problem: Problem, limit: Limit) -> float:
    """Returns what one person amounts to in the unit that a limit is stated in, such as money or output."""
    key, name, _ = limit
    axis = KEYS[key].axis
    return units(problem, axis)[problem.layout.names(axis).index(name)]


def _limit_prices(problem: Problem, answer: Answer) -> dict[Limit, Float[np.ndarray, " scenario"]]:
    """Returns how much less would fall short for each person's worth by which a limit is eased."""
    prices = {Limit(*limit): price for limit, price in answer.prices.limits.items()}
    prices = {limit: price * _one_persons_worth(problem, limit) for limit, price in prices.items()}
    if problem.leavers is not None:
        # The engine does not price leavers. One fewer is worth the multiplier of that period's headcount.
        has_leavers = problem.leavers[..., :-1, :] > 0
        worth = answer.form.rows.dynamics.table(answer.y.T) * has_leavers
        for worker, name in enumerate(problem.workers):
            prices[Limit("leavers", name)] = worth[..., worker].sum(1)
    return prices


def _class_size_suspects(problem: Problem) -> list[Limit]:
    """Lists the least class sizes, and the rules that can keep a class from reaching them.

    They bind only in whole numbers, so the relaxation gives them no price.
    """
    if problem.min_class_size is None:
        return []
    layout = problem.layout
    courses = np.array(layout.classed)[problem.min_class_size > 1]
    suspects = [Limit("min_class_size", layout.courses[course]) for course in courses]
    if problem.at_most is not None:
        rules = {
            term.rule for term in layout.terms if COUNTED[term.kind] == "course" and term.entity in courses
        }
        suspects += [Limit("at_most", layout.rules[rule]) for rule in sorted(rules)]
    return suspects[: DIAGNOSIS.most_suspects]


def _people_short(problem: Problem, answer: Answer) -> Float[np.ndarray, " scenario"]:
    """Returns each scenario's total shortfall in people, which is infinite if it has no plan at all."""
    people = (answer.plan.shortage * problem.shortage_cost).sum((1, 2))
    return np.where(np.isnan(answer.cost), np.inf, people)


class Examiner:
    """Runs the engine on the shortfall program, for scenarios in which the `main` engine found no plan.

    That program has the shape of the main one, so nothing new is compiled.
    """

    def __init__(self, main: Engine) -> None:
        self._main = main
        self._pins = main.readout.program.pins  # the decisions that are held fixed, if any
        self._engine = self._shortfall_engine(main.problem)
        self._engine_without = lru_cache(DIAGNOSIS.engines_kept)(
            lambda limit: self._shortfall_engine(_lifted(main.problem, limit))
        )

    def examine(self, scenarios: Problem) -> Findings:
        """Finds each scenario's least shortfall, and the limits that cause it."""
        options = self._main.options
        scenarios = lenient(scenarios)
        answer = self._engine.solve(scenarios)
        impossible = answer.bound > answer.form.forgiven(answer.y)
        shortfall = shortfall_of(scenarios, answer.plan, scenarios.demand)
        has_no_plan = np.isnan(answer.cost)

        # HiGHS may yet prove what the engine could not, and the diagnosis is then needed too.
        highs_follows = options.handover_gap < np.inf
        looks_impossible = shortfall.any((1, 2)) | has_no_plan
        needs_culprits = impossible | (looks_impossible & highs_follows)
        unpriced = [] if self._pins or options.relax else _class_size_suspects(self._main.problem)
        suspects = [
            list(dict.fromkeys(priced + unpriced)) if needs_culprits[row] else []
            for row, priced in enumerate(self._priced_suspects(scenarios, answer, shortfall))
        ]

        diagnoses = []
        for row, culprits in enumerate(self._culprits(suspects, answer, scenarios)):
            names = _named(scenarios, culprits)
            diagnoses.append(explain(scenarios, None if has_no_plan[row] else shortfall[row], names))
        return Findings(impossible=impossible, diagnoses=diagnoses, plan=answer.plan)

    def _shortfall_engine(self, problem: Problem) -> Engine:
        """Sets up an engine for the problem's shortfall program, in the main engine's compiled code."""
        main = self._main
        problem, program = shortfall_program(problem)
        options = replace(main.options, gap=min(main.options.gap, DIAGNOSIS.shortfall_gap))
        slack = DIAGNOSIS.whole_slack if main.outline.whole_demand.all() else DIAGNOSIS.fractional_slack
        return Engine(problem, program.within(self._pins), options, main, slack=slack)

    def _priced_suspects(
        self, scenarios: Problem, answer: Answer, shortfall: Float[np.ndarray, "scenario period task"]
    ) -> list[list[Limit]]:
        """Lists for each scenario the limits that have a price, the dearest first.

        Before them stands the initial headcount of each type that could cover a shortfall in period 0.
        Fixed decisions follow them, and are counted apart so that they crowd out no other limit.
        """
        layout = scenarios.layout
        prices = _limit_prices(scenarios, answer)
        fixed_prices = self._engine.readout.fixed_prices(answer.form, answer.y)
        prices |= {Limit(*limit): price for limit, price in fixed_prices.items()}
        is_short_at_first = shortfall[:, 0] > 0
        could_help_at_first = is_short_at_first @ layout.skill_task.T @ layout.skill_worker > 0
        suspects: list[list[Limit]] = []
        for row, has_plan in enumerate(np.isfinite(answer.cost)):
            if has_plan and self._pins:
                suspects.append([])  # the pinned decisions are themselves the cause of the shortfall
                continue
            ranked = sorted(prices, key=lambda limit: -prices[limit][row])
            least_price = 0
            if ranked and not has_plan:
                least_price = DIAGNOSIS.bystander_share * prices[ranked[0]][row]
            workers = np.flatnonzero(could_help_at_first[row] & has_plan)
            initial = [Limit("initial", scenarios.workers[worker]) for worker in workers]
            priced = [limit for limit in ranked if prices[limit][row] > least_price]
            standing = [limit for limit in priced if limit.period is None]
            # A conflict that only whole people have gives no price, so then any fixed decision may be in it.
            fixed = [limit for limit in priced or ranked if limit.period is not None]
            suspects.append(
                (initial + standing)[: DIAGNOSIS.most_suspects] + fixed[: DIAGNOSIS.most_suspects]
            )
        return suspects

    def _culprits(self, suspects: list[list[Limit]], answer: Answer, scenarios: Problem) -> list[list[Limit]]:
        """Keeps those of each scenario's suspects without which less falls short.

        A price alone does not show that, since a limit that is only just reached has a price too.
        """
        confirmed: set[tuple[int, Limit]] = set()
        for limit in dict.fromkeys(limit for limits in suspects for limit in limits):
            if not self._main.options.seconds_left:
                break
            rows = np.array([row for row, limits in enumerate(suspects) if limit in limits])
            helps = self._lifting_helps(limit, rows, answer, scenarios)
            confirmed |= {(row, limit) for row in rows[helps]}

        culprits = []
        for row, limits in enumerate(suspects):
            helpful = [limit for limit in limits if (row, limit) in confirmed]
            # With several conflicts, lifting any one limit still leaves no plan, so all suspects are named.
            names_all = not helpful and np.isnan(answer.cost[row])
            culprits.append(limits if names_all else helpful)
        return culprits

    def _lifting_helps(
        self, limit: Limit, rows: Rows, answer: Answer, scenarios: Problem
    ) -> Bool[np.ndarray, " row"]:
        """Solves these rows again without the limit, and tells in which of them less falls short."""
        below_shortfall = _people_short(scenarios, answer)[rows] * DIAGNOSIS.clearly_less
        below_bound = answer.bound[rows] * DIAGNOSIS.clearly_less
        # A shortfall under the old bound is proof. Without a bound or a plan, any gain has to do.
        cannot_prove = np.isinf(below_shortfall) | (below_bound <= TOLERANCE)
        aim = np.where(cannot_prove, below_shortfall, below_bound)

        lifted = _lifted(scenarios.subset(rows), limit)
        new_answer = self._engine_without(limit).solve(lifted, aim=aim)
        new_shortfall = _people_short(lifted, new_answer)
        # Whole people can keep the shortfall above even the old bound. It is then enough that both fall.
        bound_fell = new_answer.bound < below_bound - DIAGNOSIS.least_bound_drop
        return (new_shortfall < aim) | ((new_shortfall < below_shortfall) & bound_fell)
