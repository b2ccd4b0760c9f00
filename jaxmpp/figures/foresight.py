"""Says what the costs of an ensemble or a hedge take for granted, for the terminal and the report alike."""

from jaxmpp import grammar
from jaxmpp.figures import wording
from jaxmpp.model import Problem
from jaxmpp.model.plan import carriers
from jaxmpp.model.problem import loses_trainees

_WAYS_ON = (
    "Use jaxmpp policy for a rule that decides period by period, and jaxmpp rehearse to live a plan with "
    "whole people."
)
CVAR_IS_NOT_RISK = (
    "--cvar limits bad costs, not the chance of being short; for that, use jaxmpp policy --risk."
)


def _what_is_foreseen(problem: Problem, commit: int) -> str:
    """Says what the plans know of the future, or nothing if they make no use of it."""
    deciding_periods = problem.periods - 1
    if deciding_periods == 0:
        return ""
    if commit == 0 or len(problem.demand) == 1:
        return "each plan knows its scenario's whole future"

    uses = []
    if commit < deciding_periods:
        uses.append(f"from {wording.period(problem, commit)} on, each plan knows its scenario's whole future")
    if carried := [kind for kind, tasks in carriers(problem).items() if len(tasks)]:
        uses.append(f"later demand is known when planning {grammar.listing(carried)}")
    return ", and ".join(uses)


def what_costs_assume(problem: Problem, relaxed: bool, commit: int = 0) -> str:
    """Says in one line what the costs assume that real life does not grant, and which commands do without.

    Args:
        problem: The problem, with all its scenarios.
        relaxed: Whether the plans may hold fractions of people.
        commit: The number of periods whose decisions all the scenarios share.
    """
    foreseen = _what_is_foreseen(problem, commit)
    has_leavers_by_chance = problem.attrition is not None and problem.attrition.any()
    has_movers = problem.moves_to is not None and problem.moves_to.any()
    fractions = ""
    if relaxed:
        fractions = "people come in fractions"
    elif problem.periods > 1:
        verbs = ["leave"] if has_leavers_by_chance or loses_trainees(problem) else []
        verbs += ["change type"] if has_movers else []
        if verbs:
            fractions = f"people {grammar.listing(verbs)} in fractions, at exactly the expected rate"

    if foreseen and fractions:
        assumption = f"foresight ({foreseen}), and that {fractions}"
    elif foreseen:
        assumption = f"foresight: {foreseen}"
    elif fractions:
        assumption = f"no foresight, but that {fractions}"
    else:
        assumption = "no foresight, only that one of these scenarios comes true"
    return f"These costs assume {assumption}. {_WAYS_ON}"
