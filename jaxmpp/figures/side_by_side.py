"""Puts the variants of a comparison in one grid, and says how each stands against the first."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial

import numpy as np

from jaxmpp.figures import variant, wording
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.grid import Grid, Row, RowKind
from jaxmpp.figures.parts import in_table
from jaxmpp.figures.wording import ROUNDING, KeyPoint
from jaxmpp.grammar import counted
from jaxmpp.results.comparison import Comparison

_MOST_DECISIONS = 60  # that differ and are listed, the soonest first; about a page of the report


class SideBySide:
    """The variants of a comparison, each held against the first.

    Attributes:
        digests: Each variant's digest, by name.
        base_name: The name of the first variant.
        base: Its digest.
        measure: What the variants are compared by, such as "expected cost".
    """

    def __init__(self, comparison: Comparison) -> None:
        self.digests = {name: Digest(result) for name, result in comparison.variants.items()}
        self.base_name = next(iter(self.digests))
        self.base = self.digests[self.base_name]

        hedge = next((digest.hedge for digest in self.digests.values() if digest.hedge), None)
        self._total_name = "expected cost" if hedge else "total cost"
        if hedge and hedge.cvar:
            self.measure = f"mean cost of the worst {wording.share(1 - hedge.cvar)}"
        else:
            self.measure = self._total_name

    def _rows(
        self,
        figures_of: Callable[[Digest], Mapping[str, float]],
        kind: RowKind,
        absent: float = np.nan,
        is_sum: bool = False,
    ) -> list[Row]:
        """Makes a row for each label that `figures_of` gives for any variant.

        A variant that lacks the label gets `absent`, and a variant without a plan gets NaN.
        """
        columns = [figures_of(digest) if digest.has_plan else None for digest in self.digests.values()]
        labels = dict.fromkeys(label for column in columns if column is not None for label in column)
        rows = []
        for label in labels:
            values = [np.nan if column is None else column.get(label, absent) for column in columns]
            rows.append(Row(label, values, kind, is_sum))
        return rows

    def _totals(self, digest: Digest) -> dict[str, float]:
        """Gives the mean cost and the objective, which are one row unless the objective is CVaR."""
        totals = {self._total_name.capitalize(): digest.mean_cost}
        totals[self.measure.capitalize()] = variant.objective(digest)
        return totals

    def _is_like_for_like(self, digest: Digest) -> bool:
        """Tells whether a variant's cost is for as long a time as the base's, and in the same money."""
        problem = digest.solution.problem
        base = self.base.solution.problem
        currencies = {problem.currency, base.currency} - {""}
        return problem.periods == base.periods and len(currencies) < 2

    def _against_base(self, digest: Digest) -> dict[str, float]:
        is_compared = digest is not self.base and self._is_like_for_like(digest)
        difference = variant.objective(digest) - variant.objective(self.base) if is_compared else np.nan
        return {f"Against {self.base_name}": difference}

    def _cost_rows(self) -> list[Row]:
        order = list(wording.COST_KINDS.values())
        by_kind = sorted(self._rows(variant.costs, "money", absent=0), key=lambda row: order.index(row.label))
        if any(map(variant.run_on, self.digests.values())):
            by_kind += self._rows(variant.cost_of_table, "money", is_sum=True)
            by_kind += self._rows(variant.cost_of_run_on, "money")
        return [
            *by_kind,
            *self._rows(self._totals, "money", is_sum=True),
            *self._rows(self._against_base, "change"),
            *self._rows(variant.proven_gap, "gap"),
        ]

    @cached_property
    def _compared_periods(self) -> list[str]:
        """The labels of the periods for which every variant with a plan has one set of decisions."""
        settled = [variant.settled_periods(digest) for digest in self.digests.values() if digest.has_plan]
        if len(settled) < 2:
            return []
        in_all = set(settled[0]).intersection(*settled)
        return [label for label in settled[0] if label in in_all]

    @cached_property
    def _differing_decisions(self) -> list[Row]:
        """The decisions that differ between the variants that have a plan, in time order."""
        rows = []
        for label in self._compared_periods:
            rows += self._rows(partial(variant.decisions_in, label), "people", absent=0)
        return [row for row in rows if np.nanmax(row.values) - np.nanmin(row.values) > wording.NEGLIGIBLE]

    def grid(self) -> Grid:
        """Sets out costs, people, cover and decisions, with a column for each variant."""
        groups = {
            wording.in_currency(self.base.problem, "Cost"): self._cost_rows(),
            "Headcount at the end": self._rows(variant.final_headcount, "people"),
            "People": self._rows(variant.people, "people", absent=0),
            "Covered by own staff": self._rows(variant.own_cover, "share"),
            "Decisions that differ": self._differing_decisions[:_MOST_DECISIONS],
        }
        return Grid(list(self.digests), {title: rows for title, rows in groups.items() if rows})

    def _verdict(self, name: str, digest: Digest) -> KeyPoint:
        """Says how one variant's cost stands against the base, and whether the difference is proven."""
        if not digest.has_plan:
            if variant.is_cut_off(digest):
                return KeyPoint(f"{name} was cut off by the time limit", "A plan may still exist.")
            return KeyPoint(f"{name} has no plan", digest.why_no_plan())
        cost = variant.objective(digest)
        if digest is self.base or not self.base.has_plan or not self._is_like_for_like(digest):
            return KeyPoint(f"{name}: the {self.measure} is {wording.money(digest.problem, cost)}")

        base_cost = variant.objective(self.base)
        difference = abs(cost - base_cost)
        if difference <= ROUNDING * base_cost:
            statement = f"{name} costs the same as {self.base_name}"
        else:
            by = wording.money(digest.problem, difference)
            if base_cost:
                by += f" ({100 * difference / base_cost:.3g}%)"
            direction = "more" if cost > base_cost else "less"
            statement = f"{name} costs {by} {direction} than {self.base_name}"

        gaps = variant.absolute_gap(digest) + variant.absolute_gap(self.base)
        if difference >= gaps or gaps <= ROUNDING * base_cost:
            return KeyPoint(statement)
        together = wording.money(digest.problem, gaps, np.ceil)
        doubt = (
            f"The difference is smaller than the proven gaps ({together} together), so it may not be real."
        )
        if variant.is_cut_off(digest) or variant.is_cut_off(self.base):
            return KeyPoint(statement, f"{doubt} More time may settle it.")
        return KeyPoint(statement, doubt)

    def _part_in_table(self, digest: Digest) -> str:
        """Says how a variant stands in the table's own periods, since later demand is only assumed."""
        is_compared = digest is not self.base and digest.has_plan and self.base.has_plan
        if not (is_compared and variant.run_on(digest) and self._is_like_for_like(digest)):
            return ""
        base_cost = in_table(self.base).mean_cost
        difference = in_table(digest).mean_cost - base_cost
        if abs(difference) <= ROUNDING * base_cost:
            stands = "the same"
        else:
            stands = (
                f"{wording.money(digest.problem, abs(difference))} {'more' if difference > 0 else 'less'}"
            )
        last = wording.period(digest.problem, digest.table_periods - 1)
        return f"Up to {last} alone it costs {stands}{' on average' if digest.many else ''}."

    def _differs_in_assignment(self, digest: Digest) -> bool:
        """Says whether people divide their time in only one of this variant and the base.

        In relaxed plans they always do.
        """
        differs = digest.problem.layout.whole_assignment != self.base.problem.layout.whole_assignment
        return differs and not digest.solution.relaxed

    def _assignment_warning(self, name: str, digest: Digest) -> str:
        is_whole = digest.problem.layout.whole_assignment
        whole = name if is_whole else self.base_name
        shared = self.base_name if is_whole else name
        return (
            f"The assignment differs too: in {shared} people may divide their time between tasks, and in "
            f"{whole} each has one task in a period. That alone can change the cost. To compare like with "
            'like, give both the same: assignment = "shared" or "whole".'
        )

    def verdicts(self) -> list[KeyPoint]:
        """Returns a statement of each variant's cost, with any reason to doubt it."""
        verdicts = []
        for name, digest in self.digests.items():
            statement, detail = self._verdict(name, digest)
            detail = f"{detail} {self._part_in_table(digest)}".strip()
            if self._differs_in_assignment(digest):
                detail = f"{detail} {self._assignment_warning(name, digest)}".strip()
            verdicts.append(KeyPoint(statement, detail))
        return verdicts

    def remarks(self) -> Iterator[str]:
        """Yields a sentence on each variant that is unlike the base or cut off, and on the decisions."""
        base = self.base.problem
        for name, digest in self.digests.items():
            problem = digest.problem
            if variant.run_on(digest) != variant.run_on(self.base):
                length = counted(variant.run_on(digest), "period")
                yield (
                    f"{name} runs on for {length} and {self.base_name} for {variant.run_on(self.base):,}, "
                    "so costs are not like for like; give both the same run_on."
                )
            elif problem.period_labels != base.period_labels:
                yield f"{name} is for other periods than {self.base_name}, so costs are not like for like."
            elif not np.array_equal(problem.demand, base.demand):
                yield f"{name} has other demand than {self.base_name}."
            if problem.currency != base.currency:
                yield f"{name} is in another currency than {self.base_name}, and nothing is converted."
            if digest.has_plan and variant.is_cut_off(digest):
                yield f"The time limit ended the search for {name}, so a cheaper plan may exist."

        if any(variant.run_on(digest) for digest in self.digests.values() if digest.has_plan):
            yield (
                "The totals include the periods for which the plans run on past the table's end, since a "
                "plan can put costs off until then. People, cover and decisions are for the table's own "
                "periods."
            )

        labels = self._compared_periods
        unlisted = len(self._differing_decisions) - _MOST_DECISIONS
        if unlisted > 0:
            yield f"{unlisted:,} later decisions differ too; a workbook has each variant's whole plan."
        elif labels and not self._differing_decisions:
            problem = next(digest.problem for digest in self.digests.values() if digest.has_plan)
            first, last = (problem.period_labels.index(label) for label in (labels[0], labels[-1]))
            which = (
                "the variants" if all(digest.has_plan for digest in self.digests.values()) else "the plans"
            )
            yield f"The decisions for {wording.periods(problem, first, last)} are the same in all {which}."
