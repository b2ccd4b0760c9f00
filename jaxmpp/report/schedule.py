"""Tables of hires, dismissals and course starts."""

import numpy as np

from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.wording import NEGLIGIBLE
from jaxmpp.model.plan import AXES, STAFFING
from jaxmpp.report import advice
from jaxmpp.report.blocks import Block, Table, Text, capped

# More decisions than this read better as a grid, at the end of the report.
_MOST_LISTED = 60
_PERIODS_ACROSS = 13
_MOST_GRIDS = 8
_MOST_ROWS = 150


def _settled_periods(digest: Digest) -> list[int]:
    return [period for period in advice.active_periods(digest) if period < digest.settled]


def _counts(digest: Digest) -> dict[str, int]:
    return {kind: int((getattr(digest.mean, kind)[: digest.settled] > NEGLIGIBLE).sum()) for kind in STAFFING}


def by_period(digest: Digest) -> list[Block]:
    """Every decision that holds in all scenarios, if they are few."""
    problem, counts = digest.problem, _counts(digest)
    if sum(counts.values()) > _MOST_LISTED:
        return [Text(f"The {sum(counts.values()):,} decisions are in the schedule at the end.")]
    used = [kind for kind in STAFFING if counts[kind]]
    rows = []
    for period in _settled_periods(digest):
        cells: dict[str, list[str]] = {kind: [] for kind in used}
        for kind, entity, people in advice.actions_in(digest, period):
            cells[kind].append(f"{problem.layout.names(AXES[kind])[entity]}\xa0({wording.number(people)})")
        rows.append([problem.period_labels[period], *map(", ".join, cells.values())])
    return (
        [Table(["Decided in", *(wording.VERBS[kind] for kind in used)], rows, text_columns=4)] if rows else []
    )


def _figure(people: float, sign: str = "") -> str:
    return sign + wording.number(people) if people > NEGLIGIBLE else ""


def _grid(digest: Digest, periods: list[int]) -> list[Block]:
    problem = digest.problem
    hire, dismiss, train = (getattr(digest.mean, kind)[periods].T for kind in STAFFING)
    rows = [
        [
            name,
            *(f"{_figure(a, '+')} {_figure(b, '-')}".strip() for a, b in zip(hired, dismissed, strict=True)),
        ]
        for name, hired, dismissed in zip(problem.workers, hire, dismiss, strict=True)
    ]
    rows += [
        [f"Course: {name}", *map(_figure, row)] for name, row in zip(problem.courses, train, strict=True)
    ]
    head = ["Decided in", *(problem.period_labels[period] for period in periods)]
    return capped(Table(head, [row for row in rows if any(row[1:])], style="calendar"), _MOST_ROWS, "rows")


def grids(digest: Digest) -> list[Block]:
    """The same decisions, if they are many."""
    if sum(_counts(digest).values()) <= _MOST_LISTED:
        return []
    periods = _settled_periods(digest)
    shown = periods[: _PERIODS_ACROSS * _MOST_GRIDS]
    blocks: list[Block] = [Text("People hired (+), dismissed (-) and starting each course.")]
    for start in range(0, len(shown), _PERIODS_ACROSS):
        blocks += _grid(digest, shown[start : start + _PERIODS_ACROSS])
    if len(shown) < len(periods):
        last = wording.period(digest.problem, shown[-1])
        blocks.append(Text(f"Decisions after {last} are left out; --out writes them all.", "aside"))
    return blocks


def totals(digest: Digest) -> list[Block]:
    """Each kind of decision over the whole horizon, and how it varies between scenarios."""
    rows = []
    for kind in STAFFING:
        mean = getattr(digest.mean, kind).sum(0)
        low, _, high = digest.spread(getattr(digest.sample, kind).sum(1))
        for entity in np.flatnonzero(mean > NEGLIGIBLE).tolist():
            name = advice.action_name(digest.problem, kind, entity)
            row = [name, wording.amount(mean[entity]), wording.span(low[entity], high[entity])]
            rows.append((-mean[entity], row))
    table = Table(["People over all periods", "Average", "Middle 80%"], [row for _, row in sorted(rows)])
    return capped(table, 25, "decisions")
