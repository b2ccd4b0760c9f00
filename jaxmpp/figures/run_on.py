"""Sums up the periods that a plan runs on past its table, which readers are shown apart from the rest."""

from jaxmpp import grammar
from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.parts import in_table, past_table
from jaxmpp.figures.wording import NEGLIGIBLE
from jaxmpp.figures.worst_period import is_ever_short, worst_period
from jaxmpp.model import Problem
from jaxmpp.model.plan import STAFFING

_NOUNS = {"hire": "hire", "dismiss": "dismissal", "train": "course start"}


def run_on_name(problem: Problem) -> str:
    """Names the run-on by its dates: "Run-on, Jan to Jun"."""
    return f"Run-on, {wording.periods(problem, problem.periods - problem.run_on, problem.periods - 1)}"


def cost_split(digest: Digest) -> dict[str, float]:
    """Gives the mean cost of the table's periods and that of the run-on, or nothing if there is no run-on."""
    problem = digest.problem
    if not problem.run_on:
        return {}
    return {
        f"Up to {wording.period(problem, digest.table_periods - 1)}": in_table(digest).mean_cost,
        f"Run-on, {grammar.counted(problem.run_on, 'period')}": past_table(digest).mean_cost,
    }


def what_the_run_on_holds(digest: Digest) -> str:
    """Says what the plan decides, costs and leaves short in its run-on, for a plan that has one."""
    later = past_table(digest)
    problem = later.problem
    decisions = []
    for kind in STAFFING:
        people = getattr(later.mean, kind).sum()
        if people > NEGLIGIBLE:
            decisions.append(f"{wording.amount(people)} {grammar.plural(people, _NOUNS[kind])}")
    sentences = [
        f"The run-on, {wording.periods(problem, 0, problem.periods - 1)}, has "
        f"{grammar.listing(decisions) or 'no decisions'} and costs {wording.money(problem, later.mean_cost)}"
        f"{', on average' if later.many else ''}."
    ]
    if is_ever_short(later):
        worst = worst_period(later)
        people = wording.people(wording.roughly(later.staffing.work.short[worst].sum()))
        sentences.append(f"At worst it is {people} short, in {wording.period(problem, worst)}.")
    sentences.append("It is there so that the plan is not run down at the table's end; do not act on it.")
    return " ".join(sentences)
