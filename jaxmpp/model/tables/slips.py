"""Numbers that contradict each other, and remarks on keys that are allowed but seldom mean what was meant."""

from collections.abc import Mapping
from math import inf

import numpy as np

from jaxmpp.errors import InputError, notice
from jaxmpp.model.arrays import is_traced
from jaxmpp.model.tables.sections import Table, Tables, entities
from jaxmpp.model.tables.values import whole_number

_RANGES = {"class": ("min_class_size", "class_size"), "task": ("min_stock", "max_stock")}
_RANGES["rule"] = "at_least", "at_most"


def _check_range(place: str, table: Table, low: str, high: str) -> None:
    least, most = np.broadcast_arrays(table.get(low, -inf), table.get(high, inf))
    for at in np.flatnonzero(least > most)[:1]:
        raise InputError(
            f"{place}.{low}{f', entry {at + 1}' * least.ndim}: {least.flat[at]:g} is above {high} "
            f"({most.flat[at]:g}); change one of the two."
        )


def _overtime(place: str, worker: Table) -> None:
    if not np.any(share := worker.get("max_overtime", 0)):
        return
    if 1 < (most := np.max(share)) < inf:
        notice(
            f"{place}.max_overtime: {most:g} allows {most:g} times the headcount as overtime; "
            f"for {most:g}%, write {most / 100:g}."
        )
    if "overtime_cost" not in worker:
        notice(
            f"{place}: has max_overtime but no overtime_cost, so overtime is free; give the cost "
            "of one person's worth for a period, or 0 if it is unpaid."
        )


def _course(place: str, course: Table) -> None:
    works = any(table.get("output") for table in (course, *course.get("stages", ())))
    if not (works or {"from", "to", "failed_to"} & set(course)):
        notice(f"{place}: has no `to` and no `output`, so its people leave without having worked; give one.")
    if "failed_to" in course and "pass_rate" not in course:
        notice(f"{place}: has failed_to but no pass_rate, so nobody fails; give the share that passes.")


def _backlog(place: str, task: Table) -> None:
    *earlier, closing = np.atleast_1d(task.get("backlog_cost", inf))
    most, stock = np.ravel(task.get("max_backlog", inf))[-1], np.ravel(task.get("min_stock", 0))[-1]
    if closing < inf and closing <= max(earlier, default=inf) and most == inf and stock == 0:
        notice(
            f"{place}: the backlog is free to pile up at the end, where leaving work undone costs one "
            "period's wait; give max_backlog, or a higher backlog_cost, for the last period."
        )


def check_slips(sections: Mapping[str, Tables], by_place: Mapping[str, np.ndarray]) -> None:
    """For tables whose numbers have been read, with their values by date. Traced ones are passed over."""

    def concrete(axis: str) -> list[tuple[str, Table]]:
        tables = (
            (place, {key: by_place.get(f"{place}.{key}", value) for key, value in table.items()})
            for place, table in entities(sections, axis).items()
        )
        return [(place, table) for place, table in tables if not is_traced(table)]

    for place, course in concrete("class"):
        whole_number(f"{place}.class_size", np.asarray(course["class_size"]).item(), "seats", 1)
    for axis, keys in _RANGES.items():
        for place, table in concrete(axis):
            _check_range(place, table, *keys)
    for axis, remark in {"worker": _overtime, "course": _course, "task": _backlog}.items():
        for place, table in concrete(axis):
            remark(place, table)
