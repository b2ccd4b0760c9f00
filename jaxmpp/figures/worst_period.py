"""Finds the period in which a plan is furthest from covering its work, and says how far that is."""

import numpy as np

from jaxmpp import grammar
from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.wording import NEGLIGIBLE, KeyPoint

_COMPARED_DECIMALS = 6  # of a person. Periods that differ by less are equally bad, and the first is named.


def is_ever_short(digest: Digest) -> bool:
    """Says whether any demand is bought in or uncovered, in any scenario."""
    return bool(digest.staffing.work.chance_short.any())


def worst_period(digest: Digest) -> int:
    """Returns the period that is short of the most people.

    If none is short, it is the one with the least to spare without the help of overtime, stock and backlog.
    """
    work = digest.staffing.work
    if is_ever_short(digest):
        lacking = work.short.sum(-1)
    else:
        lacking = work.overtime + (work.for_demand - work.available).sum(-1)
    return int(lacking.round(_COMPARED_DECIMALS).argmax())


def _people(people: float) -> str:
    """Writes people to a tenth, unless there are so many or so few that this would mislead."""
    return wording.people(wording.roughly(round(people, 1) if people >= 1 else people))


def people_short(digest: Digest, period: int) -> str:
    """Writes how many people a period lacks: "3.2 people"."""
    return _people(digest.staffing.work.short[period].sum())


def _if_short(digest: Digest, period: int) -> KeyPoint:
    problem = digest.problem
    work = digest.staffing.work
    statement = (
        f"The worst period is {wording.period(problem, period)}, which is "
        f"{people_short(digest, period)} short"
    )
    if digest.many:
        statement += " on average"

    task = work.short[period].argmax()
    shortage = digest.mean.shortage[period, task]
    demand = digest.mean_demand[period, task]
    amount = wording.in_unit(problem, task, wording.amount(shortage))
    what = f"{amount} of {problem.tasks[task]}"
    # What is bought in to work off a backlog can be more than the period's own demand.
    if shortage <= demand:
        what = f"{wording.share(shortage / demand)} of the demand for {problem.tasks[task]} ({amount})"
    sentences = [f"In that period, {what} is bought in or uncovered."]
    if others := int(np.count_nonzero(work.short[period])) - 1:
        sentences.append(f"There is also a shortage in {grammar.counted(others, 'other task')}.")

    if digest.many:
        sentences.append(f"The period is short in {wording.share(work.chance_short[period])} of scenarios.")
    elif problem.periods > 1:
        short_periods = np.count_nonzero(work.chance_short)
        verb = "is" if short_periods == 1 else "are"
        sentences.append(f"In all, {short_periods:,} of the {problem.periods:,} periods {verb} short.")
    return KeyPoint(statement, " ".join(sentences))


def _if_covered(digest: Digest, period: int) -> KeyPoint:
    work = digest.staffing.work
    helps = {"overtime": work.overtime[period], "stock or backlog": -work.carried[period].sum()}
    needs = [f"{name} worth {_people(people)}" for name, people in helps.items() if people > NEGLIGIBLE]
    spare = work.all_over_or_under[period]
    if needs:
        state = f"relies on {grammar.listing(needs)}"
    else:
        state = f"has {_people(spare) if spare > NEGLIGIBLE else 'nobody'} to spare"
    if digest.many:
        state += " on average"
    statement = "No period is short"
    if len(digest.unplanned):
        statement += " where there is a plan"
    return KeyPoint(statement, f"The tightest is {wording.period(digest.problem, period)}, which {state}.")


def worst_period_point(digest: Digest) -> KeyPoint:
    """Names the worst period of a result that has a plan. The detail is made of full sentences."""
    describe = _if_short if is_ever_short(digest) else _if_covered
    return describe(digest, worst_period(digest))
