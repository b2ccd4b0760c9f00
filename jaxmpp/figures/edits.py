"""Says what a planner's edits to a plan cost against the plan as written, and which limits they break."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxmpp.calendars.placing import in_one_style
from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest, for_readers
from jaxmpp.figures.grid import Grid, Row, RowKind
from jaxmpp.figures.parts import in_table
from jaxmpp.figures.run_on import cost_split
from jaxmpp.figures.wording import NEGLIGIBLE, ROUNDING
from jaxmpp.model import Problem
from jaxmpp.model.breaches import Breach
from jaxmpp.model.derived import with_labels
from jaxmpp.planning.trials import Trial
from jaxmpp.results.solution import fully_covered

# How each key's limit is broken, where "The hiring limit of nurse (max_hire) is exceeded" would not do.
_BREACHES = {
    None: "The headcount of {name} is below zero",
    "budget": "The budget is exceeded",
    "min_headcount": "{name} is below its least headcount (min_headcount)",
    "min_class_size": "A class on {name} is below its least size (min_class_size)",
    "fixed_hire": "The hires of {name} differ from those already decided (fixed_hire)",
    "fixed_dismiss": "The dismissals of {name} differ from those already decided (fixed_dismiss)",
    "fixed_start": "The starts on {name} differ from those already decided (fixed_start)",
    "at_least": "The rule {name} is below its lower limit (at_least)",
    "at_most": "The rule {name} is above its upper limit (at_most)",
}


class Edit(NamedTuple):
    """One decision that differs from the plan as written."""

    place: str  # the cell, such as "F7", or what became of it, such as "row deleted"
    period: int
    decision: str  # as `wording.decision` labels it
    written: float
    edited: float


def _when_and_how_far(problem: Problem, is_broken: np.ndarray, excess: np.ndarray, most: str) -> str:
    """Gives the periods in which a limit is broken. Both arrays are (scenario, period)."""
    periods = np.flatnonzero(is_broken.any(0)).tolist()
    how_far = "by up to" if np.ptp(excess[is_broken]) > NEGLIGIBLE else "by"
    text = f"in {wording.runs(problem, periods)}, {how_far} {most}"
    if len(is_broken) > 1:
        text += f", in {np.count_nonzero(is_broken.any(1)):,} of {len(is_broken):,} scenarios"
    return text


def _breach_sentences(problem: Problem, breach: Breach) -> Iterator[tuple[int, str]]:
    """Words a breach for each type, course or rule, and gives the first period in which it occurs."""
    for entity in np.flatnonzero(breach.is_broken.any((0, 1))):
        name = problem.layout.names(breach.axis)[entity]
        if breach.key in _BREACHES:
            what = _BREACHES[breach.key].format(name=name)
        else:
            limit = wording.opening(wording.in_plain_words(str(breach.key)))
            what = f"{limit} of {name} ({breach.key}) is exceeded"
        is_broken = breach.is_broken[..., entity]
        excess = breach.excess[..., entity]
        most = excess[is_broken].max()
        amount = wording.money(problem, most) if breach.key == "budget" else wording.number(most)
        when = _when_and_how_far(problem, is_broken, excess, amount)
        yield int(is_broken.any(0).argmax()), f"{what} {when}."


class Costed:
    """The figures of one trial.

    Attributes:
        problem: The problem with all its limits, and with its dates in one style.
        trial: The trial.
        digest: Its digest, or None unless every scenario has a plan.
        obstacle: Why there is none, in a sentence.
    """

    def __init__(self, problem: Problem, trial: Trial, weights: np.ndarray | None = None) -> None:
        self.problem = with_labels(problem, in_one_style(problem.period_labels))
        self.trial = trial
        self.digest = None
        self.obstacle = "More people leave than there are."
        if trial.evaluation is not None:
            digest = Digest(for_readers(trial.evaluation), weights=weights)
            if len(digest.unplanned):
                self.obstacle = digest.why_no_plan()
            else:
                self.digest = digest

    def _unmet_sentences(self) -> Iterator[tuple[int, str]]:
        """Words the demand that must be met but is not, for each task."""
        if self.digest is None or not self.digest.unmet:
            return
        problem = self.problem
        solution = self.digest.solution
        must_be_met = True if problem.shortage_cost is None else np.isinf(problem.shortage_cost)
        is_unmet = ~fully_covered(solution) & must_be_met
        for task in np.flatnonzero(is_unmet.any((0, 1))):
            is_broken = is_unmet[..., task]
            shortage = solution.plan.shortage[..., task]
            most = wording.in_unit(problem, task, wording.amount(shortage[is_broken].max()))
            when = _when_and_how_far(problem, is_broken, shortage, most)
            yield is_broken.any(0).argmax(), f"{problem.tasks[task]}, which must be covered, is short {when}."

    def broken_limits(self) -> list[str]:
        """Words every limit that the decisions break, with its dates, the earliest first."""
        dated = [pair for breach in self.trial.broken for pair in _breach_sentences(self.problem, breach)]
        return [sentence for _, sentence in sorted([*dated, *self._unmet_sentences()])]


def _row(label: str, figures: list[float], kind: RowKind, is_sum: bool = False) -> Row:
    """Makes a row with each plan's figure and, if there are two plans, their difference."""
    return Row(label, [*figures, *np.diff(figures)], kind, is_sum)


def cost_grid(digests: dict[str, Digest]) -> Grid:
    """Sets out the cost by kind of one or two plans, which are given by their headings."""
    plans = list(digests.values())
    tables = list(map(in_table, plans))
    rows = []
    for kind, label in wording.COST_KINDS.items():
        if any(kind in table.mean_costs for table in tables):
            rows.append(_row(label, [np.sum(table.mean_costs.get(kind, 0)) for table in tables], "money"))
    splits = list(map(cost_split, plans))
    rows += [_row(label, [split[label] for split in splits], "money", is_sum=True) for label in splits[0]]
    rows.append(_row("Total", [plan.mean_cost for plan in plans], "money", is_sum=True))
    title = wording.in_currency(plans[0].problem, "Average cost" if plans[0].many else "Cost")
    return Grid([*digests, "difference"] if len(plans) > 1 else list(digests), {title: rows})


def unproven_cost(digest: Digest) -> float:
    """Returns the most that a better use of the same decisions could save. It is NaN without a bound."""
    solution = digest.solution
    return float(digest.average(solution.cost - solution.bound))


def what_edits_cost(written: Digest, edited: Digest) -> list[str]:
    """Says what the edits cost or save, and then gives any reason to doubt that."""
    problem = edited.problem
    difference = edited.mean_cost - written.mean_cost
    if abs(difference) <= ROUNDING * written.mean_cost:
        verdict = "The edited plan costs the same as the plan as written"
    else:
        by = wording.money(problem, abs(difference))
        if written.mean_cost:
            by += f" ({100 * abs(difference) / written.mean_cost:.3g}%)"
        verdict = (
            f"The edited plan costs {by} {'more' if difference > 0 else 'less'} than the plan as written"
        )
    if edited.many:
        verdict += ", on average"
    if problem.run_on:
        verdict += ", with the run-on"
    sentences = [f"{verdict}."]

    gaps = unproven_cost(written) + unproven_cost(edited)
    if gaps > max(abs(difference), ROUNDING * written.mean_cost):
        together = wording.money(problem, gaps, np.ceil)
        sentences.append(f"That is within the proven gaps ({together} together), so it may not be real.")
    if edited.unmet or written.unmet:
        sentences.append("Demand that must be covered but is not has no price, so the costs leave it out.")
    return sentences
