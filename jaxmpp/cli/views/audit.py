"""Prints what `jaxmpp check` found when it replayed a result."""

from jaxmpp import grammar
from jaxmpp.cli import terminal
from jaxmpp.cli.views import common
from jaxmpp.io.results.audit import Fault
from jaxmpp.io.results.stored import Stored


def _show_faults(faults: list[Fault], full: bool) -> None:
    shown = faults if full else faults[: common.MOST_LISTED]
    for fault in shown:
        sentences = fault.sentences()
        terminal.say(f"Wrong in {fault.subject}", "bold")
        common.listing((f"  {sentence}" for sentence in sentences), len(sentences), "fault", full)
    common.more(len(faults) - len(shown), "scenario")
    terminal.say()
    terminal.say("The result does not hold for this problem.", "bold red")


def _show_valid(stored: Stored, plan_count: int) -> None:
    """Says what the replay confirmed, and what it did not look at."""
    plans = grammar.counted(plan_count, "relaxed plan" if stored.relaxed else "plan")
    terminal.say(
        f"Valid: {plans} replayed; every rule holds, and costs and headcounts are as reported.", "bold green"
    )
    if stored.hedge is not None:
        shared = grammar.counted(stored.shared_periods(), "period")
        terminal.say(f"All scenarios share the decisions of the first {shared}, and the objective is right.")
    terminal.say("A replay does not check the lower bounds, or any claim that no plan exists.", "dim")


def show(stored: Stored, faults: list[Fault], full: bool) -> bool:
    """Prints the outcome of a replay.

    Returns whether all is well: there is no fault, and every scenario has a plan that meets its demand.
    """
    if faults:
        _show_faults(faults, full)
        return False
    plan_count = int(stored.has_plan.sum())
    if plan_count:
        _show_valid(stored, plan_count)

    without_plan = len(stored.names) - plan_count
    if without_plan:
        terminal.say(f"No plan to replay in {grammar.counted(without_plan, 'scenario')}.", "bold red")

    unmet = 0 if stored.meets_demand is None else int((stored.has_plan & ~stored.meets_demand).sum())
    if unmet:
        terminal.say(
            f"In {grammar.counted(unmet, 'scenario')}, some demand that must be met is not covered, "
            "as the result itself says.",
            "bold red",
        )
    return not without_plan and not unmet
