"""Decides which value a number has, where it is given in several ways. From the weakest to the strongest:

1. the key's default, which for a trainee's or a stage's wage is the wage that it inherits;
2. the problem's own key;
3. a column KEY:NAME of the demand table;
4. the changes of a variant, and then those of `--set`.

A whole value replaces all that is weaker. A single dated value replaces it only from its date on, or for
`leavers` and the `fixed_` keys only in its own period.

The changes have been applied to the keys by the time that a problem is built (`tables/changes.py`). This
module lays the columns between the keys and the changes, and places the dates among the periods. It works on
*slots*: a slot is one entity's part of a series, such as the wage of one worker type.
"""

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxmpp.errors import InputError, notice
from jaxmpp.model.arrays import Leaves, Values, is_traced, namespace
from jaxmpp.model.keys import EVENTS, FIXED, SERIES
from jaxmpp.model.layout import Layout
from jaxmpp.model.tables.changes import Change, dates_added, replaces
from jaxmpp.model.tables.dated import Dated, read_dated
from jaxmpp.model.tables.headings import Slot, nearest_name, slots_named
from jaxmpp.model.tables.paths import path_of, place_of
from jaxmpp.model.tables.sections import NEEDS
from jaxmpp.model.tables.structure import FRACTIONS

Column: TypeAlias = Float[np.ndarray, "scenario period"]
Columns: TypeAlias = Mapping[str, Column]  # by their headings, such as "attrition:ward"
PeriodLabels: TypeAlias = tuple[str, ...]

# The wages that fall back on another wage wherever they are not stated.
INHERITING = ("trainee_wage", "stage_wage")


class Overrides(NamedTuple):
    """A demand, with all else that outranks a problem file's keys. `Problem` takes it as its `demand`."""

    demand: ArrayLike | None
    columns: Columns
    changes: Sequence[Change]  # already applied to the keys


@dataclass(frozen=True)
class ChangesMade:
    """The changes that a problem was built with, which outrank the columns of any table that it is given.

    All records are equal, so that a problem and its variants are the same kind of tree to JAX.
    """

    changes: Sequence[Change] = field(default=(), compare=False)


def values_in(leaves: Leaves, slot: Slot) -> Float[Values, "*scenario period"]:
    """Returns the values in a slot. A leaf that the problem does not use has its default."""
    if slot.leaf not in leaves:
        return np.full(leaves["wage"].shape[-2], SERIES[slot.leaf].default)
    return leaves[slot.leaf][..., slot.entity]


def values_by_place(layout: Layout, leaves: Leaves, slots: Iterable[Slot]) -> dict[str, Values]:
    """Returns the values in each slot, under its key as messages spell it."""
    return {place_of(path_of(layout, *slot)): values_in(leaves, slot) for slot in slots}


def _shared_if_equal(values: Values, shared_rank: int) -> Values:
    """Drops the axis of scenarios if all have the same values. `shared_rank` is the rank without it."""
    if values.ndim > shared_rank and not is_traced(values) and (values == values[0]).all():
        return values[0]
    return values


def _with_values(layout: Layout, leaves: Leaves, slot: Slot, values: Values) -> dict[str, Values]:
    """Returns the leaves with new values, by period or by scenario and period, in one slot."""
    key = SERIES[slot.leaf]
    others = leaves.get(slot.leaf, key.default)
    is_in_slot = np.arange(layout.count(key.axis)) == slot.entity
    new = _shared_if_equal(values, shared_rank=1)[..., None]
    return {**leaves, slot.leaf: namespace(new, others).where(is_in_slot, new, others)}


def cleared(layout: Layout, leaves: Leaves, slots: Iterable[Slot]) -> Leaves:
    """Resets slots that are about to be filled to their default, so that any scenarios and periods fit."""
    slots = [slot for slot in slots if slot.leaf in leaves]
    for slot in slots:
        leaves = _with_values(layout, leaves, slot, np.full(1, SERIES[slot.leaf].default))
    return {**leaves, **{slot.leaf: _shared_if_equal(leaves[slot.leaf], shared_rank=2) for slot in slots}}


def slot_of(dated: Dated) -> Slot:
    """Returns the slot that a table of values by date fills."""
    return Slot(dated.leaf, dated.entity)


def _with_dates_marked(dated: Dated, changed: Iterable[str]) -> Dated:
    return dated._replace(overruling=tuple(changed)) if dated.leaf in FIXED.values() else dated


def with_changes_marked(
    layout: Layout, dated: Iterable[Dated], changes: Sequence[Change]
) -> tuple[Dated, ...]:
    """Marks the dates of fixed decisions that come from changes, since those replace their whole period."""
    return tuple(
        _with_dates_marked(table, dates_added(changes, path_of(layout, *slot_of(table)))) for table in dated
    )


def _inherited_from(layout: Layout, slot: Slot) -> Slot | None:
    """Finds the wage that a course or a stage pays wherever it states none, if there is one."""
    if slot.leaf == "stage_wage":
        course = Slot("trainee_wage", layout.phases[slot.entity].course)
        return _inherited_from(layout, course) if layout.inherits_wage[course.entity] else course
    if slot.leaf == "trainee_wage":
        origin = layout.origins[slot.entity]
        return None if origin is None else Slot("wage", origin)
    return None


def _laid_over(weaker: Values, dated: Dated, labels: PeriodLabels) -> Float[Values, "*scenario period"]:
    """Returns the values by date in the periods that they reach, and the `weaker` values in the rest."""
    stated = dated.for_periods(labels)
    return namespace(weaker).where(np.isnan(stated), weaker, stated)


def _placed(layout: Layout, leaves: Leaves, dated: Dated, labels: PeriodLabels) -> Values:
    """Lays the values by date over the key's default or the wage that it inherits."""
    source = _inherited_from(layout, slot_of(dated))
    weaker = SERIES[dated.leaf].default if source is None else values_in(leaves, source)
    return _laid_over(weaker, dated, labels)


def with_dates_placed(layout: Layout, leaves: Leaves, dated: Iterable[Dated], labels: PeriodLabels) -> Leaves:
    """Returns the leaves with each table of values by date in its slot."""
    # `SERIES` lists a wage before the wages that inherit it.
    for table in sorted(dated, key=lambda table: list(SERIES).index(table.leaf)):
        leaves = _with_values(layout, leaves, slot_of(table), _placed(layout, leaves, table, labels))
    return leaves


def is_in_place(layout: Layout, leaves: Leaves, dated: Dated, labels: PeriodLabels | None) -> bool:
    """Returns whether the leaves still hold these values by date, and have not been given others since.

    `labels` is None for a problem without periods, whose dates have not been placed yet.
    """
    if dated.leaf not in leaves:
        return False
    try:
        expected = SERIES[dated.leaf].default if labels is None else _placed(layout, leaves, dated, labels)
    except InputError:  # the problem was cut down to periods among which the dates have no place
        return False
    actual = values_in(leaves, slot_of(dated))
    return not is_traced(actual, expected) and bool((actual == expected).all())


def notice_doubtful_dates(layout: Layout, dated: Dated, labels: PeriodLabels) -> None:
    """Gives notices for dates without effect, and for a cost or a rate that is 0 until its first date."""
    dated.notice_idle_dates(labels)
    key = SERIES[dated.leaf]
    zero_is_natural = key.default != 0 or key.key.startswith("min_") or dated.leaf in EVENTS
    if zero_is_natural or _inherited_from(layout, slot_of(dated)):
        return
    if np.isnan(dated.for_periods(labels)[0]):
        notice(f"{dated.place}: has no value for period {labels[0]}, so it starts at 0; `first` gives one.")


def column_under(
    dates: Mapping[str, object],
    layout: Layout,
    slot: Slot,
    column: Column,
    labels: PeriodLabels,
    run_on: int = 0,
) -> Column:
    """Lays the single dated values of some changes over a column."""
    if not dates:
        return column
    dated = read_dated(slot.leaf, slot.entity, place_of(path_of(layout, *slot)), dates)._replace(
        run_on=run_on
    )
    dated.notice_idle_dates(labels)
    return _laid_over(column, _with_dates_marked(dated, dates), labels)


def _slot_for(layout: Layout, heading: str) -> Slot | None:
    """Finds the slot that a column fills, with a notice if there is none or more than one."""
    slots = slots_named(layout, heading)
    if not slots:
        hint = nearest_name(layout, heading)
        notice(f"ignored column {heading!r:.60}: the problem has no such name; {hint}")
        return None
    if len(slots) > 1:
        taken, other = (place_of(path_of(layout, *slot)) for slot in slots[:2])
        fix = "rename one of the two"
        if slots[1].leaf != slots[0].leaf:
            fix = f"a column {slots[1].leaf}:NAME would give that"
        notice(f"column {heading!r:.60} is taken as {taken}, not as {other}; {fix}.")
    return slots[0]


def _lacks_its_basis(layout: Layout, leaves: Leaves, slot: Slot, pending: Collection[Slot]) -> bool:
    """Returns whether a limit has nothing to hold on, as `max_backlog` has where no work may wait.

    The `pending` slots are about to get values, which the leaves do not hold yet.
    """
    if slot.leaf == "max_start_share":
        return layout.origins[slot.entity] is None
    if slot.leaf not in ("max_backlog", "min_stock", "max_stock"):
        return False
    price = Slot(NEEDS[slot.leaf].one_of[0], slot.entity)
    prices = values_in(leaves, price)
    return price not in pending and not is_traced(prices) and bool(np.isinf(prices).all())


def standing_columns(
    layout: Layout,
    leaves: Leaves,
    dated: Sequence[Dated],
    columns: Columns,
    changes: Sequence[Change],
    labels: PeriodLabels,
    run_on: int,
) -> dict[Slot, Column]:
    """Returns the columns that take effect, by the slot that each fills. Any other gets a notice."""
    standing: dict[Slot, Column] = {}
    headings: dict[Slot, str] = {}
    for heading, column in columns.items():
        slot = _slot_for(layout, heading)
        if slot is None:
            continue
        path = path_of(layout, *slot)
        if replaces(changes, path):
            notice(f"ignored the table's column {heading!r:.60}, since {'.'.join(path)} is changed.")
            continue
        if slot in standing:
            notice(f"ignored column {headings[slot]!r:.60}, since {heading!r:.60} gives the same number.")
        standing[slot] = column_under(dates_added(changes, path), layout, slot, column, labels, run_on)
        headings[slot] = heading
    pending = {*standing, *map(slot_of, dated)}
    for slot in list(standing):
        if _lacks_its_basis(layout, leaves, slot, pending):
            need = NEEDS[slot.leaf]
            notice(f"ignored column {headings[slot]!r:.60}, which needs `{need.one_of[0]}`; {need.fix}.")
            del standing[slot]
    return standing


def layout_stating(layout: Layout, slot: Slot, assignment_is_stated: bool) -> Layout:
    """Returns the layout that the problem would have if its own keys gave this number."""
    if slot.leaf == "trainee_wage":
        inherits_wage = list(layout.inherits_wage)
        inherits_wage[slot.entity] = False
        return dataclasses.replace(layout, inherits_wage=tuple(inherits_wage))
    if slot.leaf == "stage_wage" and "wage" not in layout.phases[slot.entity].own:
        phases = list(layout.phases)
        phases[slot.entity] = phases[slot.entity]._replace(own=("wage", *phases[slot.entity].own))
        return dataclasses.replace(layout, phases=tuple(phases))
    if slot.leaf in FRACTIONS["worker"] and not assignment_is_stated:
        return dataclasses.replace(layout, whole_assignment=False)
    return layout


def with_columns(layout: Layout, leaves: Leaves, columns: Mapping[Slot, Column]) -> Leaves:
    """Returns the leaves with each column in its slot."""
    for slot, column in columns.items():
        leaves = _with_values(layout, leaves, slot, column)
    return leaves
