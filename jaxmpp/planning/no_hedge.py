"""Says why no hedge exists, and advises only changes that are known to give one."""

from collections.abc import Callable

import numpy as np

from jaxmpp.grammar import counted
from jaxmpp.model import Problem
from jaxmpp.model.derived import with_free_shortage
from jaxmpp.model.problem import varied
from jaxmpp.results.solution import Solution

# Tries a problem with so many periods committed. It returns whether there is a hedge, or None if undecided.
Trial = Callable[[Problem, int], bool | None]


def _most_committed(problem: Problem, commit: int, has_hedge: Trial, is_cheap: bool) -> int | None:
    """Finds a number of periods below `commit` that has a hedge: the greatest if trials are cheap, else 1.

    It is 0 if even one period has none, and None if that is not known.
    """
    if commit <= 1:
        return 0
    with_one = has_hedge(problem, 1)
    if not with_one:
        return None if with_one is None else 0
    possible = 1
    impossible = commit
    while is_cheap and impossible - possible > 1:
        middle = (possible + impossible) // 2
        if has_hedge(problem, middle):
            possible = middle
        else:
            impossible = middle
    return possible


def _shortage_cost_helps(problem: Problem, commit: int, has_hedge: Trial) -> bool:
    if problem.shortage_cost is not None and np.isfinite(problem.shortage_cost).all():
        return False
    # Where only demand differs, any one scenario's decisions will do once all demand may go short.
    return not varied(problem) or bool(has_hedge(with_free_shortage(problem), commit))


def why_no_hedge(foresight: Solution, commit: int, has_hedge: Trial, is_cheap: bool) -> str:
    """Blames the first scenario that is impossible even on its own, or else the shared decisions."""
    problem = foresight.problem
    if foresight.diagnoses:
        scenario, diagnosis = next(iter(foresight.diagnoses.items()))
        return f"Scenario {problem.scenario_names[scenario]} has no plan of its own. {diagnosis.reason}"

    periods = "period" if commit == 1 else f"{commit} periods"
    sentences = [f"No decisions for the first {periods} leave every scenario a plan."]
    most = _most_committed(problem, commit, has_hedge, is_cheap)
    if most:
        sentences.append(f"Commit fewer periods: there is a hedge that commits {counted(most, 'period')}.")
    elif most == 0 and commit > 1:
        sentences.append("Nor do any for the first period alone.")
    if _shortage_cost_helps(problem, commit, has_hedge):
        sentences.append("A shortage_cost for every task would let the demand that is out of reach go short.")
    elif not most:
        sentences.append(
            "The scenarios differ by more than the limits allow; ease one, such as on headcount or budget."
        )
    return " ".join(sentences)
