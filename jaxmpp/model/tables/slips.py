"""Numbers that contradict each other, and remarks on keys that are allowed but seldom mean what was meant."""

from collections.abc import Mapping, Sequence
from math import inf

import numpy as np

from jaxmpp.errors import InputError, notice
from jaxmpp.model.arrays import Leaves, is_traced
from jaxmpp.model.keys import COUNTED, FIXED, RULE_LIMITS
from jaxmpp.model.layout import Layout
from jaxmpp.model.tables.dated import WORDS, Dated
from jaxmpp.model.tables.sections import NEEDS, SECTIONS, Sections, Table, entities
from jaxmpp.model.tables.values import whole_number

# By axis, the keys of a lower and an upper limit.
_RANGES = {
    "class": ("min_class_size", "class_size"),
    "task": ("min_stock", "max_stock"),
    "rule": RULE_LIMITS,
}


def _stated(table: Table, key: str, default: float) -> np.ndarray:
    """Returns a key's numbers, or the default if the key is left out or is None."""
    value = table.get(key)
    return np.asarray(default if value is None else value)


def _check_needs(place: str, table: Table) -> None:
    """Raises InputError for a key that lacks another that it needs."""
    for key, need in NEEDS.items():
        if key in table and not any(other in table for other in need.one_of):
            raise InputError(f"{place}.{key}: needs `{need.one_of[0]}`; {need.fix}.")


def _check_range(place: str, table: Table, low: str, high: str) -> None:
    """Raises InputError if the key `low` is above the key `high` in some period."""
    least, most = np.broadcast_arrays(_stated(table, low, -inf), _stated(table, high, inf))
    crossed = least > most
    if not crossed.any():
        return
    index = np.unravel_index(crossed.argmax(), crossed.shape)
    entry = f", entry {index[-1] + 1}" if index else ""
    raise InputError(
        f"{place}.{low}{entry}: {least[index]:g} is above {high} ({most[index]:g}); change one of the two."
    )


def _notice_doubtful_overtime(place: str, worker: Table) -> None:
    """Gives notices for a share of overtime that looks like a percentage, and for overtime that is free."""
    share = worker.get("max_overtime", 0)
    if not np.any(share):
        return
    most = np.max(share)
    if 1 < most < inf:
        notice(
            f"{place}.max_overtime: {most:g} allows {most:g} times the headcount as overtime; "
            f"for {most:g}%, write {most / 100:g}."
        )
    if "overtime_cost" not in worker:
        notice(
            f"{place}: has max_overtime but no overtime_cost, so overtime is free; give the cost "
            "of one person's worth for a period, or 0 if it is unpaid."
        )


def _notice_doubtful_course(place: str, course: Table) -> None:
    """Gives notices for a course that achieves nothing, and for a `failed_to` that nobody reaches."""
    works = any(table.get("output") for table in (course, *course.get("stages", ())))
    if not (works or {"from", "to", "failed_to"} & set(course)):
        notice(f"{place}: has no `to` and no `output`, so its people leave without having worked; give one.")
    if "failed_to" in course and "pass_rate" not in course:
        notice(f"{place}: has failed_to but no pass_rate, so nobody fails; give the share that passes.")


def _notice_free_closing_backlog(place: str, task: Table) -> None:
    """Gives a notice if nothing keeps a plan from leaving work undone at the end."""

    def in_first_scenario(key: str, default: float) -> np.ndarray:
        return np.atleast_2d(_stated(task, key, default))[0]

    *earlier_costs, closing_cost = in_first_scenario("backlog_cost", inf)
    is_cheap = closing_cost < inf and closing_cost <= max(earlier_costs, default=inf)
    is_limited = in_first_scenario("max_backlog", inf)[-1] < inf or in_first_scenario("min_stock", 0)[-1] > 0
    if is_cheap and not is_limited:
        notice(
            f"{place}: the backlog is free to pile up at the end, where leaving work undone costs one "
            "period's wait; give max_backlog, or a higher backlog_cost, for the last period."
        )


def notice_lasting_decisions(
    layout: Layout, leaves: Leaves, dated: Sequence[Dated], labels: Sequence[str]
) -> None:
    """Gives a notice for a rule that seems meant to fix one decision by date, but repeats it to the end.

    Such a rule counts a single kind of decision, and from its last date on both its limits are one number
    above zero. A floor alone, or a limit of zero, is often meant to last.
    """
    if is_traced([leaves.get(leaf) for leaf in RULE_LIMITS]) or "at_most" not in leaves:
        return
    for table in dated:
        terms = [term for term in layout.terms if term.rule == table.entity]
        if table.leaf != "at_least" or len(terms) != 1 or terms[0].kind not in FIXED:
            continue
        least, most = (np.atleast_2d(leaves[leaf][..., :-1, table.entity])[0] for leaf in RULE_LIMITS)
        is_pinned = (least == most) & (least == least[-1:]) & (least > 0)
        repeats = int(np.cumprod(is_pinned[::-1]).sum())
        if repeats < 2 or any(date in WORDS for date, _ in table.values):
            continue
        _, kind, entity = terms[0]
        key = f"{SECTIONS[COUNTED[kind]]}.{layout.names(COUNTED[kind])[entity]}.{FIXED[kind]}"
        notice(
            f"rules.{layout.rules[table.entity]}: a value by date holds from then on, so this asks for "
            f"{least[-1]:g} in each of the {repeats} periods from {labels[len(least) - repeats]}; for a "
            f"decision in one period, use {key}."
        )


def check_slips(sections: Sections, placed: Mapping[str, np.ndarray]) -> None:
    """Checks the keys of each table against each other, once their numbers have been read.

    `placed` has, by place, the values that come from dates or from a demand table's columns.
    Tables with traced numbers are only checked for keys that are missing.
    """
    placed_by_owner: dict[str, dict[str, np.ndarray]] = {}
    for place, values in placed.items():
        owner, _, key = place.rpartition(".")
        placed_by_owner.setdefault(owner, {})[key] = values

    def tables(axis: str) -> list[tuple[str, Table]]:
        stated = entities(sections, axis)
        return [(place, {**table, **placed_by_owner.get(place, {})}) for place, table in stated.items()]

    def untraced(axis: str) -> list[tuple[str, Table]]:
        return [(place, table) for place, table in tables(axis) if not is_traced(table)]

    for place, table in tables("task") + tables("course"):
        _check_needs(place, table)
    for place, rule in tables("rule"):
        if not any(limit in rule for limit in RULE_LIMITS):
            raise InputError(f"{place}: has no limit; give at_least or at_most.")
    for place, course in untraced("class"):
        whole_number(f"{place}.class_size", np.asarray(course["class_size"]).item(), "seats", least=1)
    for axis, keys in _RANGES.items():
        for place, table in untraced(axis):
            _check_range(place, table, *keys)
    for place, worker in untraced("worker"):
        _notice_doubtful_overtime(place, worker)
    for place, course in untraced("course"):
        _notice_doubtful_course(place, course)
    for place, task in untraced("task"):
        _notice_free_closing_backlog(place, task)
