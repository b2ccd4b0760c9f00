"""What a replay of a result found."""

from jaxmpp.cli import terminal
from jaxmpp.cli.views import common
from jaxmpp.figures import wording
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
    terminal.say("If it was solved with --demand TABLE, add --made-for TABLE.", "dim")


def show(stored: Stored, faults: list[Fault], full: bool) -> bool:
    """Returns whether all is well: no fault, and a plan that meets demand for every scenario."""
    if faults:
        _show_faults(faults, full)
        return False
    plans = int(stored.has_plan.sum())
    if plans:
        kind = "relaxed plan" if stored.relaxed else "plan"
        terminal.say(
            f"Valid: {wording.count(plans, kind)} replayed; every rule holds, and costs and headcounts "
            "are as reported.",
            "bold green",
        )
        if stored.hedge is not None:
            shared = wording.count(stored.shared_periods(), "period")
            terminal.say(
                f"All scenarios share the decisions of the first {shared}, and the objective is right."
            )
        terminal.say("Bounds and claims that no plan exists are not proven again.", "dim")
    missing = len(stored.names) - plans
    if missing:
        terminal.say(f"No plan to replay in {wording.count(missing, 'scenario')}.", "bold red")
    unmet = 0 if stored.meets_demand is None else int((stored.has_plan & ~stored.meets_demand).sum())
    if unmet:
        terminal.say(
            f"As the result says, demand that must be met is not, in {wording.count(unmet, 'scenario')}.",
            "bold red",
        )
    return not missing and not unmet
