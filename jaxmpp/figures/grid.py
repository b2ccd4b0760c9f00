"""`Grid`: rows of figures in groups, for a terminal, a page or a workbook to lay out."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from jaxmpp.figures import wording


class Row(NamedTuple):
    """A figure that does not apply is NaN. People who are moved leave a blank where there are none."""

    label: str
    values: Sequence[float]
    kind: Literal["money", "change", "people", "moved", "amount", "share", "gap"]
    is_sum: bool = False


class Grid(NamedTuple):
    head: Sequence[str]  # over the figures
    groups: dict[str, list[Row]]

    def decimals(self, row: Row) -> int:
        """As few as the figures need. Rows of money have the same, so that they can be read down."""
        is_money = row.kind in ("money", "change")
        alike = [r for rows in self.groups.values() for r in rows if r.kind == "money"] if is_money else [row]
        sizes = [abs(value) for own in alike for value in own.values if math.isfinite(value)]
        largest = max(sizes, default=0)
        if largest >= (1e4 if is_money else 1e3) or all(abs(size - round(size)) < 1e-6 for size in sizes):
            return 0
        if largest < 1:
            return 2 - math.floor(math.log10(largest)) if is_money else 2
        return 2 if is_money else 1

    def cells(self, row: Row) -> list[str]:
        decimals = self.decimals(row)

        def cell(value: float) -> str:
            if not math.isfinite(value) or (row.kind == "moved" and value < wording.NEGLIGIBLE):
                return ""
            if row.kind in ("share", "gap"):
                return wording.share(value) if row.kind == "share" else wording.gap(value)
            rounded = round(value, decimals) + 0.0
            return f"{'+' * (row.kind == 'change' and rounded > 0)}{rounded:,.{decimals}f}"

        return [cell(float(value)) for value in row.values]
