"""Tells a planner what to do next."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxmpp import grammar
from jaxmpp.figures import foresight, wording
from jaxmpp.figures.decisions import described
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.wording import NEGLIGIBLE, KeyPoint
from jaxmpp.model import Problem
from jaxmpp.model.plan import AXES, STAFFING, decisions_of
from jaxmpp.report.blocks import Block, Paragraph, Points, Table, capped

# A step is one decision in words. A period lists at most this many, and no further period is begun once
# this many are listed.
_MOST_STEPS = 8
_MOST_PERIODS = 3
# A hedge lists all its committed periods, however many, if they have no more steps than this.
_MOST_COMMITTED_STEPS = 24
_MOST_DIFFERING_DECISIONS = 12  # in the table of how the scenarios' plans differ
_USUAL_COMMIT = 3  # periods in the hedge that is advised, if the plans differ within them

_NOUNS = {"hire": "hire", "dismiss": "dismissal", "train": "course start"}


class Action(NamedTuple):
    """One staffing decision in one period."""

    kind: str  # "hire", "dismiss" or "train"
    entity: int  # the worker type or the course
    people: float


def actions_in(digest: Digest, period: int) -> Iterator[Action]:
    """Yields the average plan's decisions in a period. In a settled period they are every plan's."""
    for kind in STAFFING:
        people = getattr(digest.mean, kind)[period]
        for entity in np.flatnonzero(people > NEGLIGIBLE).tolist():
            yield Action(kind, entity, people[entity])


def _largest_first(digest: Digest, period: int) -> list[Action]:
    return sorted(actions_in(digest, period), key=lambda action: -action.people)


def active_periods(digest: Digest) -> list[int]:
    """Lists the periods in which the average plan decides anything."""
    return np.flatnonzero((decisions_of(digest.mean) > NEGLIGIBLE).any(-1)).tolist()


def settled_active_periods(digest: Digest) -> list[int]:
    """Lists the periods that have decisions which hold in every scenario."""
    return [period for period in active_periods(digest) if period < digest.settled]


def entity_name(problem: Problem, kind: str, entity: int) -> str:
    """Names the worker type or the course that a decision is about."""
    return problem.layout.names(AXES[kind])[entity]


def _steps_in(digest: Digest, period: int) -> Points:
    """Describes a period's decisions, or the largest of them if there are many."""
    actions = list(actions_in(digest, period))
    largest = _largest_first(digest, period)[:_MOST_STEPS]
    points = [described(digest.problem, period, *action) for action in actions if action in largest]
    if len(actions) > _MOST_STEPS:
        more_steps = grammar.counted(len(actions) - _MOST_STEPS, "more step")
        points.append(KeyPoint(f"And {more_steps}", "the schedule lists them all"))
    return Points(f"In {wording.period(digest.problem, period)}", points)


def _listed_steps(digest: Digest, periods: list[int]) -> list[Points]:
    """Describes the decisions of as many of these periods, from the first, as the limits above allow."""
    # Each period has a step, so one more period than the limit is enough to tell that the limit is passed.
    candidates = [_steps_in(digest, period) for period in periods[: _MOST_COMMITTED_STEPS + 1]]
    if digest.hedge and sum(len(steps.points) for steps in candidates) <= _MOST_COMMITTED_STEPS:
        return candidates
    listed = []
    step_count = 0
    for steps in candidates[:_MOST_PERIODS]:
        if step_count >= _MOST_STEPS:
            break
        listed.append(steps)
        step_count += len(steps.points)
    return listed


def _no_steps(problem: Problem, first: int, last: int) -> Points:
    heading = f"In {wording.periods(problem, first, last)}"
    return Points(heading, [KeyPoint("No hires, dismissals or course starts")])


def _counted_steps(digest: Digest, periods: list[int]) -> Points:
    """Counts the decisions of periods that are not described one by one."""
    counts = []
    for kind, noun in _NOUNS.items():
        people = getattr(digest.mean, kind)[periods].sum()
        if people > NEGLIGIBLE:
            counts.append(f"{wording.number(people)} more {grammar.plural(people, noun)}")
    heading = f"In {wording.periods(digest.problem, periods[0], periods[-1])}"
    return Points(heading, [KeyPoint(grammar.listing(counts), "the schedule below lists them")])


def next_steps(digest: Digest) -> list[Points]:
    """Describes the first decisions that hold in every scenario, and counts the rest of those."""
    problem = digest.problem
    active = settled_active_periods(digest)
    steps = []

    first_active = active[0] if active else digest.settled
    if first_active > 0:
        steps.append(_no_steps(problem, 0, first_active - 1))

    listed = _listed_steps(digest, active)
    steps += listed
    if unlisted := active[len(listed) :]:
        steps.append(_counted_steps(digest, unlisted))

    # Doing nothing in its last committed periods is part of what a hedge decides.
    if digest.hedge and active and active[-1] + 1 < digest.settled:
        steps.append(_no_steps(problem, active[-1] + 1, digest.settled - 1))
    return steps


def _differing_decisions(digest: Digest, period: int) -> list[Block]:
    """Tabulates how far the scenarios' own plans differ in one period."""
    rows = []
    for kind, entity, _ in _largest_first(digest, period):
        people = digest.spread(getattr(digest.sample, kind)[:, period, entity])
        share_of_plans = digest.average(getattr(digest.solution.plan, kind)[:, period, entity] > NEGLIGIBLE)
        rows.append(
            [
                wording.decision(kind, entity_name(digest.problem, kind, entity)),
                wording.share(float(share_of_plans)),
                wording.amount(float(people.middle)),
                wording.span(float(people.low), float(people.high)),
            ]
        )
    if not rows:
        return []
    head = [f"In {wording.period(digest.problem, period)}", "Plans that do this", "Median", "Middle 80%"]
    return capped(Table(head, rows), _MOST_DIFFERING_DECISIONS, "decisions")


def _advice_to_hedge(digest: Digest) -> list[Block]:
    """Gives the command for a hedge, unless the plans already agree or no hedge can exist."""
    if "infeasible" in digest.solution.status:
        return [Paragraph("No one set of decisions can serve all the scenarios while some have no plan.")]
    if digest.is_all_settled:
        return []
    commit = min(max(_USUAL_COMMIT, digest.settled + 1), digest.problem.periods - 1)
    return [
        Paragraph("To get one set of decisions that is best across all the scenarios, run:"),
        Paragraph(
            f"jaxmpp hedge PROBLEM --demand SCENARIOS --commit {commit} --report hedged.html", "command"
        ),
    ]


def _advice_on_separate_plans(digest: Digest) -> list[Block]:
    """Warns that plans with foresight are no decision, and shows where they agree and first differ."""
    caution = (
        f"These are separate plans for {grammar.counted(len(digest.planned), 'scenario')}. They show how "
        "much the right answer depends on demand. They are not one decision, and a real plan, made without "
        "knowing the future, will usually cost more."
    )
    blocks: list[Block] = [Paragraph(caution, "caution")]
    if digest.settled:
        blocks += [Paragraph("On these first decisions all the plans agree."), *next_steps(digest)]
    if not digest.is_all_settled:
        blocks += _differing_decisions(digest, digest.settled)
    return [*blocks, *_advice_to_hedge(digest)]


def _introduction(digest: Digest) -> list[Block]:
    """Says where the decisions of an evaluation or a hedge come from."""
    scenarios = grammar.counted(len(digest.scenarios), "scenario")
    if digest.evaluation:
        return [Paragraph(f"These decisions were fixed beforehand, and are tested here on {scenarios}.")]
    if digest.hedge and digest.settled:
        committed = wording.periods(digest.problem, 0, digest.settled - 1)
        text = f"The decisions for {committed} were chosen for {scenarios} at once, and are the same in each."
        return [Paragraph(text)]
    return []


def _later_decisions(digest: Digest) -> Paragraph:
    """Warns that the decisions after the settled periods are not ones to act on."""
    if digest.settled:
        opening = f"Plan again before {wording.period(digest.problem, digest.settled)}. From then on the"
    else:
        opening = "Nothing is committed: the"
    return Paragraph(f"{opening} decisions differ by scenario, so the costs shown here are optimistic.")


def what_costs_assume(digest: Digest) -> list[Block]:
    """Says what the costs of a hedge or of separate plans take for granted, in the terminal's words."""
    if not (digest.hedge or digest.has_foresight):
        return []
    commit = digest.hedge.commit if digest.hedge else 0
    text = foresight.what_costs_assume(digest.solution.problem, digest.solution.relaxed, commit)
    if digest.hedge and digest.hedge.cvar:
        text += f" {foresight.CVAR_IS_NOT_RISK}"
    return [Paragraph(text, "aside")]


def what_to_do(digest: Digest) -> list[Block]:
    """Makes the report's opening advice, for a result that has a plan."""
    if digest.problem.periods == 1:
        return [Paragraph("There is only one period, so no hire, dismissal or course can take effect.")]
    if digest.has_foresight:
        return _advice_on_separate_plans(digest)
    blocks = [*_introduction(digest), *next_steps(digest)]
    if not digest.is_all_settled:
        blocks.append(_later_decisions(digest))
    return blocks
