"""Seeded small problems. A recipe fixes the structure, so that many draws share one compilation."""

import itertools
from typing import NamedTuple

import numpy as np

import jaxmpp
from jaxmpp.model.keys import FIXED, SERIES
from jaxmpp.model.program import build_program
from jaxmpp.model.verify import verify
from jaxmpp.solvers.highs import build_model
from jaxmpp.solvers.highs.fallback import Fallback
from jaxmpp.solvers.options import Options

WORKER_KEYS = ("attrition", "leavers", "min_headcount", "max_headcount", "max_dismiss_share", "max_overtime")
COURSE_KEYS = ("stages", "course_attrition", "pass_rate", "classes")
CARRY_KEYS = ("backlog", "stock")
ALL_KEYS = (
    *WORKER_KEYS,
    "rates",
    "shortage_cost",
    "budget",
    "max_start_share",
    "trainee_output",
    "trainee_wage",
)


class Recipe(NamedTuple):
    periods: int
    skills: tuple  # for each type, its tasks
    courses: tuple = ()  # (from or None, to or None, duration)
    keys: tuple = ()
    assignment: str | None = None


RECIPES = {
    "no courses": Recipe(5, ((0,), (1,), (0, 1))),
    "one period": Recipe(1, ((0,), (0, 1)), ((0, 1, 1),)),
    "instant and endless courses": Recipe(4, ((0,), (1,), (0, 1)), ((0, 2, 0), (1, 2, 6), (2, 0, 1))),
    "recruits, bounds and shortage": Recipe(
        5,
        ((0, 1), (1, 2)),
        ((None, 0, 2), (0, 1, 1)),
        ("leavers", "min_headcount", "max_headcount", "shortage_cost"),
    ),
    "hours": Recipe(5, ((0,), (0, 1)), ((None, 0, 1), (0, 1, 2)), ("attrition", "rates", "trainee_output")),
    "every key": Recipe(4, ((0,), (1,), (0, 1)), ((None, 0, 1), (0, 2, 1), (1, 2, 0)), ALL_KEYS),
    "whole people with overtime": Recipe(
        4, ((0,), (0, 1)), ((0, 1, 1),), ("max_overtime", "budget", "max_dismiss_share", "rates"), "whole"
    ),
    "classes, losses and rules": Recipe(
        6,
        ((0,), (0, 1)),
        ((None, 0, 2), (0, 1, 0), (1, 0, 0), (None, None, 2)),
        (*COURSE_KEYS, "availability", "rules", "trainee_output", "max_overtime", "budget", "shortage_cost"),
    ),
    "whole people in classes": Recipe(
        5,
        ((0,), (0, 1)),
        ((None, 0, 2), (0, 1, 1)),
        ("classes", "stages", "rules", "holds_now", "shortage_cost"),
    ),
    "carried work and all else": Recipe(
        5,
        ((0,), (0, 1)),
        ((None, 0, 2), (0, 1, 0)),
        (
            *CARRY_KEYS,
            *COURSE_KEYS,
            "availability",
            "rules",
            "holds_now",
            "rates",
            "max_overtime",
            "budget",
            "shortage_cost",
        ),
    ),
    "fixed decisions in whole people": Recipe(
        5, ((0,), (1,), (0, 1)), ((0, 2, 0), (2, 0, 0), (None, 1, 1)), ("fixed", "shortage_cost")
    ),
    "running on": Recipe(
        4, ((0,), (0, 1)), ((None, 0, 1),), ("run_on", "fixed", "attrition", "shortage_cost")
    ),
    "moves and carried work": Recipe(5, ((0,), (1,), (0, 1)), (), ("moves_to", "leavers", *CARRY_KEYS)),
    "fixed decisions and moves": Recipe(
        5,
        ((0,), (1,), (0, 1)),
        ((None, 0, 1), (0, 2, 1)),
        ("fixed", "moves_to", "attrition", "budget", "shortage_cost"),
    ),
}
TINY = Recipe(3, ((0,), (0, 1)), ((0, 1, 0),))
TINY_CLASSES = TINY._replace(keys=("classes", "rules"))


def _course_keys(course, uses, random, costs, tasks):
    if uses("stages") and course["duration"] > 1:
        first = {"periods": 1} | costs(wage=(0, 1))
        rest = {"periods": course.pop("duration") - 1}
        first |= {"attrition": round(random.uniform(0, 0.4), 2)} if uses("course_attrition") else {}
        rest |= {"output": {tasks[-1]: round(random.uniform(0, 1), 1)}} if uses("trainee_output") else {}
        course["stages"] = [first, rest]
    if uses("course_attrition"):
        course["attrition"] = round(random.uniform(0, 0.2), 2)
    if uses("pass_rate") and "to" in course:
        course["pass_rate"] = random.choice([0.25, 0.6, 0.9, 1])
        course |= {"failed_to": course["from"]} if course.get("from") == "type0" else {}
    if uses("classes") and "to" in course:
        size = int(random.integers(2, 5))
        course |= {"class_size": size, "min_class_size": int(random.integers(0, size + 1))}
        course |= costs(class_cost=(0, 2))


def _carry_keys(uses, random, costs, series, periods):
    task = {}
    if uses("backlog"):
        task |= costs(backlog_cost=(0.2, 2)) | {"initial_backlog": round(random.uniform(0, 1), 1)}
        task["max_backlog"] = series(0, 4, 0) if random.random() < 0.7 else [np.inf] * (periods - 1) + [2]
    if uses("stock"):
        task |= costs(stock_cost=(0, 1)) | {"initial_stock": round(random.uniform(0, 2), 1)}
        task |= {
            "min_stock": series(0, 0.6, 0),
            "max_stock": series(1, 5) if random.random() < 0.7 else np.inf,
        }
    return task


def _rules(recipe, random, series):
    """Each has a limit that is sometimes far off, and weights of either sign."""
    rules = {
        "span": {"headcount": {"type0": 1, "type1": -int(random.integers(1, 4))}, "at_most": series(0, 3, 0)},
        "places": {"train": {"course0": 1}, "hire": {"type0": 1, "type1": 2}, "at_most": series(1, 6, 0)},
        "pipeline": {"trainees": {"course0": 1}, "dismiss": {"type1": -1}, "at_least": series(-3, 0.7, 0)},
    }
    rules["pipeline"]["holds_now"] = "holds_now" in recipe.keys
    if "max_overtime" in recipe.keys:
        rules["rest"] = {"overtime": {"type0": 1, "type1": 1.5}, "at_most": series(0, 1.5)}
    return rules


def _fix_some_decisions(workers, training, periods, random):
    """They may pass their `max_` keys, and those on a course may take more people than there are."""
    fixable = [(worker, key) for worker in workers.values() for key in ("fixed_hire", "fixed_dismiss")]
    for table, key in fixable + [(course, "fixed_start") for course in training.values()]:
        if random.random() < 0.4:
            most = 8 if table.get("duration") == 0 else 2
            table[key] = {int(random.integers(periods - 1)): int(random.integers(most + 1))}


def draw(recipe, seed, scenarios=6, most=None):
    return jaxmpp.Problem(**drawn_tables(recipe, seed, scenarios, most))


def drawn_tables(recipe, seed, scenarios=6, most=None):
    """Each draw has its own mood: costs may be zero, limits absent, demand fractional or impossible."""
    random = np.random.default_rng(seed)
    periods, uses = recipe.periods, set(recipe.keys).__contains__
    tasks = [f"task{j}" for j in range(max(map(max, recipe.skills)) + 1)]
    unit, free_share, unlimited_share = 10.0 ** random.integers(-1, 6), *random.choice([0, 0, 0.3, 1], 2)

    def series(low, high, digits=2):
        return np.round(random.uniform(low, high, periods if random.random() < 0.3 else None), digits)

    def costs(**ranges):
        return {
            key: np.multiply(series(*span), unit * (random.random() >= free_share))
            for key, span in ranges.items()
        }

    def limits(*keys):
        return {key: most or series(0, 4, 0) for key in keys if most or random.random() >= unlimited_share}

    def sometimes(first, **values):
        return {key: value for key, value in values.items() if uses(key) and (first or random.random() < 0.6)}

    workers, training = {}, {}
    for number, skills in enumerate(recipe.skills):
        names = [tasks[j] for j in skills]
        rates = {name: round(random.uniform(0.6, 1.6), 1) for name in names}
        worker = {
            "tasks": rates if uses("rates") else names,
            "initial": int(random.integers(2, 3 if most else 6)),
        }
        worker |= costs(wage=(1, 2), hire_cost=(0, 3), dismiss_cost=(0, 3), overtime_cost=(1, 4))
        worker |= limits("max_hire", "max_dismiss")
        if len(names) > 1 and random.random() < 0.5:
            worker["max_assign"] = {names[0]: series(1, 4, 0)}
        worker |= sometimes(number == 0, attrition=series(0, 0.2), leavers=series(0, 0.7, 0))
        worker |= sometimes(number == 0, min_headcount=series(0, 2, 0), max_headcount=series(5, 9, 0))
        worker |= sometimes(number == 0, max_dismiss_share=series(0.1, 0.6), max_overtime=series(0, 0.5))
        worker |= {"availability": series(0.6, 1.1)} if uses("availability") else {}
        workers[f"type{number}"] = worker
    for number, (origin, destination, duration) in enumerate(recipe.courses):
        course = {"duration": duration} | costs(cost=(0, 1)) | limits("max_start")
        course |= {} if destination is None else {"to": f"type{destination}"}
        course["in_progress"] = random.integers(0, 2, duration).tolist()
        if origin is not None:
            course |= {"from": f"type{origin}"} | sometimes(True, max_start_share=series(0.2, 0.8))
        if uses("trainee_wage") or origin is None:
            course |= costs(wage=(0.3, 1))
        if uses("trainee_output"):
            course["output"] = {tasks[0]: round(random.uniform(-0.4, 0.5), 1)}
        _course_keys(course, uses, random, costs, tasks)
        training[f"course{number}"] = course

    if uses("moves_to"):  # they go round in a circle, and reach a type that may have no other way in
        workers["type0"]["moves_to"] = {"type1": series(0, 0.3), "type2": series(0, 0.25)}
        workers["type2"]["moves_to"] = {"type0": series(0, 0.2)}
        workers["type1"] |= {"max_hire": 0, "initial": 1} if random.random() < 0.5 else {}
    if uses("fixed"):
        _fix_some_decisions(workers, training, periods, random)

    demand = random.uniform(0, 3 if most else 5, (scenarios, periods, len(tasks)))
    demand[:, 0] *= 0.4
    demand[-1, random.integers(periods), 0] += 30
    return dict(
        tasks={
            task: sometimes(task == tasks[-1], shortage_cost=unit * 5)
            | _carry_keys(uses, random, costs, series, periods)
            for task in tasks
        },
        workers=workers,
        training=training,
        demand=demand if random.random() < 0.5 else np.rint(demand),
        assignment=recipe.assignment,
        run_on=2 if uses("run_on") else 0,
        rules=_rules(recipe, random, series) if uses("rules") else None,
        budget=unit * random.uniform(15, 40) if uses("budget") else None,
    )


def highs_optimum(problem, demand, relax=False):
    """Infinite if there is no plan."""
    highs = build_model(build_program(problem), demand, relax)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", 0.0)
    highs.run()
    return highs.getObjectiveValue() if highs.getInfo().primal_solution_status == 2 else np.inf


def highs_plan(problem, demand):
    """The best plan and its replayed cost, with nothing to compile."""
    program = build_program(problem)
    plan = program.plan(
        problem, Fallback(Options("exact", gap=0), 1).solve(program, problem.with_demand(demand))[0].x
    )
    valid, cost = verify(problem, plan, demand)
    assert valid
    return plan, cost


def enumerated_optimum(problem, demand):
    """Tries every plan of a TINY problem with one hire and dismissal at most, by replay alone."""
    period = [range(2)] * 4 + [range(int(problem.max_start.max()) + 1)]
    moves = np.array(list(itertools.product(*period, *period)), float).reshape(-1, 2, 5)
    staffing = {"hire": moves[..., :2], "dismiss": moves[..., 2:4], "train": moves[..., 4:]}
    heads = jaxmpp.simulate(problem, jaxmpp.Plan(problem, **staffing)).headcount
    # Assignments cost nothing, so the generalists who are not needed on the first task take the second.
    first = np.maximum(np.ceil(demand[:, 0]) - heads[..., 0], 0)
    assign = np.stack([heads[..., 0], first, heads[..., 1] - first], -1)
    valid, cost = verify(problem, jaxmpp.Plan(problem, assign=assign, **staffing), demand)
    return cost[valid].min(initial=np.inf)


def with_own_numbers(problem, seed):
    """Every series that it uses differs by scenario and period."""
    random, numbers = np.random.default_rng(seed), {}
    for leaf, key in SERIES.items():
        if (values := getattr(problem, leaf)) is not None and values.size and leaf not in FIXED.values():
            drawn = values * random.uniform(0.7, 1.3, (len(problem.demand), *values.shape))
            numbers[leaf] = np.where(np.isfinite(drawn), np.minimum(drawn, key.most), drawn)
    numbers |= {leaf: np.rint(numbers[leaf]) for leaf in numbers.keys() & {"leavers"}}
    return problem.replace(**numbers)
