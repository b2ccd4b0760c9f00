"""Tabulates hires, dismissals and course starts."""

import numpy as np

from jaxmpp.figures import wording
from jaxmpp.figures.decisions import ALREADY_MADE, MARK, MARK_MEANING, already_made
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.wording import NEGLIGIBLE
from jaxmpp.model.plan import STAFFING
from jaxmpp.report import advice
from jaxmpp.report.blocks import Block, Paragraph, Table, capped

# More decisions than this read better as calendars, at the end of the report.
_MOST_LISTED = 60
_PERIODS_IN_A_CALENDAR = 13
_MOST_CALENDARS = 8
_MOST_CALENDAR_ROWS = 150
_MOST_TOTALS = 25
_SIGNS = {"hire": "+", "dismiss": "-", "train": ""}


def _settled_counts(digest: Digest) -> dict[str, int]:
    """Counts the decisions of each kind that hold in every scenario."""
    return {kind: int((getattr(digest.mean, kind)[: digest.settled] > NEGLIGIBLE).sum()) for kind in STAFFING}


def by_period(digest: Digest) -> list[Block]:
    """Lists the decisions that hold in every scenario or, if they are many, points to the calendars."""
    problem = digest.problem
    counts = _settled_counts(digest)
    total = sum(counts.values())
    if total > _MOST_LISTED:
        return [Paragraph(f"The {total:,} decisions are in the schedule at the end.")]

    kinds = [kind for kind in STAFFING if counts[kind]]
    rows = []
    for period in advice.settled_active_periods(digest):
        entries: dict[str, list[str]] = {kind: [] for kind in kinds}
        for kind, entity, people in advice.actions_in(digest, period):
            name = advice.entity_name(problem, kind, entity)
            made = f", {ALREADY_MADE}" if already_made(problem, kind)[period, entity] else ""
            entries[kind].append(f"{name}\N{NO-BREAK SPACE}({wording.number(people)}{made})")
        rows.append([problem.period_labels[period], *(", ".join(entries[kind]) for kind in kinds)])
    if not rows:
        return []
    head = ["Decided in", *(wording.VERBS[kind] for kind in kinds)]
    return [Table(head, rows, text_columns=len(head))]


def _cells(digest: Digest, kind: str, entity: int, periods: list[int]) -> list[str]:
    """Writes one decision in these periods, with its sign, and with a mark where it is already made."""
    all_people = getattr(digest.mean, kind)[periods, entity]
    are_made = already_made(digest.problem, kind)[periods, entity]
    return [
        _SIGNS[kind] + wording.number(people) + (MARK if is_made else "") if people > NEGLIGIBLE else ""
        for people, is_made in zip(all_people, are_made, strict=True)
    ]


def _calendar(digest: Digest, periods: list[int]) -> list[Block]:
    """Makes a table with a column for each period, and a row for each type or course with a decision."""
    problem = digest.problem
    rows = []
    for worker, name in enumerate(problem.workers):
        both = zip(
            _cells(digest, "hire", worker, periods), _cells(digest, "dismiss", worker, periods), strict=True
        )
        rows.append([name, *(" ".join(pair).strip() for pair in both)])
    for course, name in enumerate(problem.courses):
        rows.append([f"Course: {name}", *_cells(digest, "train", course, periods)])
    head = ["Decided in", *(problem.period_labels[period] for period in periods)]
    table = Table(head, [row for row in rows if any(row[1:])], style="calendar")
    return capped(table, _MOST_CALENDAR_ROWS, "rows")


def calendars(digest: Digest) -> list[Block]:
    """Sets out the decisions that hold in every scenario, if they are too many for `by_period` to list."""
    if sum(_settled_counts(digest).values()) <= _MOST_LISTED:
        return []
    periods = advice.settled_active_periods(digest)
    shown = periods[: _PERIODS_IN_A_CALENDAR * _MOST_CALENDARS]
    key = "The figures are people hired (+), dismissed (-) and starting each course."
    if any(already_made(digest.problem, kind)[shown].any() for kind in STAFFING):
        key += f" {MARK_MEANING}"
    blocks: list[Block] = [Paragraph(key)]
    for start in range(0, len(shown), _PERIODS_IN_A_CALENDAR):
        blocks += _calendar(digest, shown[start : start + _PERIODS_IN_A_CALENDAR])
    if len(shown) < len(periods):
        last = wording.period(digest.problem, shown[-1])
        blocks.append(Paragraph(f"Decisions after {last} are left out; --out writes them all.", "aside"))
    return blocks


def totals(digest: Digest) -> list[Block]:
    """Tabulates each decision's total over all periods and its range over scenarios, the largest first."""
    ranked_rows = []
    for kind in STAFFING:
        mean = getattr(digest.mean, kind).sum(0)
        spread = digest.spread(getattr(digest.sample, kind).sum(1))
        for entity in np.flatnonzero(mean > NEGLIGIBLE).tolist():
            row = [
                wording.decision(kind, advice.entity_name(digest.problem, kind, entity)),
                wording.amount(mean[entity]),
                wording.span(spread.low[entity], spread.high[entity]),
            ]
            ranked_rows.append((-mean[entity], row))
    rows = [row for _, row in sorted(ranked_rows)]
    return capped(
        Table(["People over all periods", "Average", "Middle 80%"], rows), _MOST_TOTALS, "decisions"
    )
