"""Numbers that differ by scenario: taking them apart, summing them up, and setting them by name."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jaxmpp.errors import notice, suggest
from jaxmpp.files.text import fold
from jaxmpp.model.keys import SERIES
from jaxmpp.model.layout import Layout
from jaxmpp.model.problem import Problem, leaves_of, varied
from jaxmpp.model.tables.sections import NEEDS
from jaxmpp.model.tables.structure import FRACTIONS

Columns = Mapping[str, Float[np.ndarray, "scenario period"]]  # by their headings, such as "attrition:ward"


def _shared(problem: Problem, one_of: Callable[[Any], Any]) -> Problem:
    return problem._with({leaf: one_of(getattr(problem, leaf)) for leaf in varied(problem)})


def one_scenario(problem: Problem, scenario: int) -> Problem:
    """A scenario as a problem of its own, in which no number has a scenario axis."""
    return _shared(problem.subset(slice(scenario, scenario + 1)), lambda values: values[0])


def averaged(problem: Problem, weights: Float[np.ndarray, " scenario"]) -> Problem:
    """With the mean of each number but the demand."""
    counted = weights > 0
    return _shared(problem, lambda values: np.tensordot(weights[counted], values[counted], 1))


def envelope(problem: Problem) -> Problem:
    """With numbers that show all that any scenario has: each limit, each freedom and the greatest sizes."""

    def greatest(values: np.ndarray) -> np.ndarray:
        finite = np.isfinite(values)
        most = values.max(0, where=finite, initial=-np.inf)
        return np.where(finite.all(0), most, np.where(finite.any(0), np.maximum(most, 1), values[0]))

    return _shared(problem, greatest)


def each_scenario(function: Callable[[Problem], Any], problem: Problem) -> Any:
    """For a traced function of shared numbers whose results have scenarios first: the same for any."""
    if not varied(problem):
        return function(problem)

    def alone(own: dict[str, Any]) -> Any:
        one = problem._with(own | {"demand": own["demand"][None], "_scenario_names": None})
        return jax.tree.map(lambda leaf: leaf[0], function(one))

    return jax.vmap(alone)({leaf: getattr(problem, leaf) for leaf in ("demand", *varied(problem))})


def leaves_named(heading: str) -> list[str]:
    """The leaves that a column KEY:NAME may give; none for any other heading."""
    key, colon, _ = map(fold, heading.partition(":"))
    return [leaf for leaf, own in SERIES.items() if colon and key in (leaf, own.key)]


def column_of(layout: Layout, heading: str) -> tuple[str, int] | str:
    """The leaf and entity that a heading names, or else the end of a message."""
    name, leaves = heading.partition(":")[2].strip(), leaves_named(heading)
    if leaves == ["budget"] and fold(name) in ("", "total"):
        return "budget", 0
    names = [(own, leaf, e) for leaf in leaves for e, own in enumerate(layout.names(SERIES[leaf].axis))]
    found = [n for n in names if n[0] == name] or [n for n in names if fold(n[0]) == fold(name)]
    return found[0][1:] if found else suggest(name, [own or "total" for own, *_ in names])


def _stating(problem: Problem, layout: Layout, leaf: str, entity: int) -> Layout:
    """The layout that a file with this key would have."""
    if leaf == "trainee_wage":
        inherits = tuple(own and course != entity for course, own in enumerate(layout.inherits_wage))
        return dataclasses.replace(layout, inherits_wage=inherits)
    if leaf == "stage_wage":
        phases = list(layout.phases)
        phases[entity] = phases[entity]._replace(own=tuple(dict.fromkeys(("wage", *phases[entity].own))))
        return dataclasses.replace(layout, phases=tuple(phases))
    if leaf in FRACTIONS["worker"] and not problem._assignment_stated:
        return dataclasses.replace(layout, whole_assignment=False)
    return layout


def with_table(problem: Problem, columns: Columns, demand: np.ndarray, **labels: Any) -> Problem:
    """With a table's demand and its columns of other numbers."""
    found = {}
    for heading, values in columns.items():
        if isinstance(place := column_of(problem.layout, heading), str):
            notice(f"ignored column {heading!r:.60}: the problem has no such name; {place}")
        else:
            found[place] = values
    # What the table replaces must not hold it to the problem's own scenarios and periods.
    unset = {leaf: np.array(values) for leaf, _ in found if (values := getattr(problem, leaf)) is not None}
    for leaf, entity in (place for place in found if place[0] in unset):
        unset[leaf][..., entity] = SERIES[leaf].default
    unset = {leaf: v[0] if v.ndim == 3 and (v == v[0]).all() else v for leaf, v in unset.items()}
    problem = problem._with(unset).with_demand(demand, **labels)
    if not found:
        return problem
    layout, leaves = problem.layout, dict[str, np.ndarray]()
    for (leaf, entity), values in found.items():
        layout = _stating(problem, layout, leaf, entity)
        own = np.arange(layout.count(SERIES[leaf].axis)) == entity
        values = values[:1] if (values == values[0]).all() else values
        others = (leaves_of(problem) | leaves).get(leaf, SERIES[leaf].default)
        leaves[leaf] = np.where(own, values[..., None], others)
    problem = problem._with({"layout": layout}).replace(**leaves)
    for leaf in leaves.keys() & NEEDS.keys() & {"max_backlog", "min_stock", "max_stock"}:
        if getattr(problem, needed := NEEDS[leaf][0][0]) is None:
            notice(f"the columns of {leaf} have no effect without a {needed}; {NEEDS[leaf][1]}.")
    return problem
