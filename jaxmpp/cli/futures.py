"""Settles which scenarios of demand `policy` and `rehearse` work on, and says so."""

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Annotated

from jaxmpp.cli.options import Correlation, Persistence, Spread, flag, flag_name
from jaxmpp.errors import InputError
from jaxmpp.grammar import counted

if TYPE_CHECKING:
    from jaxmpp.io.problem_file import Loaded
    from jaxmpp.planning.futures import Scenarios
    from jaxmpp.results.policy import Policy

# A rehearsal draws a scenario for each future, up to this many, which measure a chance of 5% to within 0.1
# points. It draws fewer if they would hold more than `_MOST_DEMAND_FIGURES`, which take 128 MB.
_MOST_SCENARIOS = 65_536
_MOST_DEMAND_FIGURES = 2**24


@dataclass(frozen=True)
class FutureFlags:
    """The flags that say how many futures are rehearsed, and how they are drawn around one forecast."""

    futures: Annotated[int, flag("--futures", "N", "How many futures to rehearse.")] = 1000
    seed: Annotated[int, flag("--seed", "N", "The same seed gives the same result.")] = 0
    spread: Spread = None
    correlation: Correlation = None
    persistence: Persistence = None

    def of_drawing(self) -> dict[str, float]:
        """Returns those of the flags for drawing that are given, by their keywords."""
        flags = asdict(self)
        return {
            name: flags[name] for name in ("spread", "correlation", "persistence") if flags[name] is not None
        }

    def check(self) -> None:
        """Raises InputError if the number of futures or the seed is out of range."""
        from jaxmpp.demand.scenarios import check_whole
        from jaxmpp.model.keys import MAX_SIZES

        check_whole("--futures", self.futures, 1)
        check_whole("--seed", self.seed, 0)
        if self.futures > MAX_SIZES["scenarios"]:
            raise InputError(f"--futures: give at most {MAX_SIZES['scenarios']:,}; not {self.futures:,}.")


def _refuse_drawing(loaded: "Loaded", flags: FutureFlags) -> None:
    """Refuses the flags that would have to be ignored, since the demand is an ensemble already."""
    count = len(loaded.problem.demand)
    given = list(flags.of_drawing())
    if count > 1 and given:
        raise InputError(
            f"{flag_name(given[0])}: is for drawing futures around one forecast, but the demand has "
            f"{count:,} scenarios already; leave it out, or give one forecast with --demand TABLE."
        )


def for_training(loaded: "Loaded", flags: FutureFlags) -> "Scenarios":
    """Returns the scenarios of which `appraise` will hold some back, and train on the rest."""
    from jaxmpp.planning.futures import to_train_on

    _refuse_drawing(loaded, flags)
    return to_train_on(loaded.problem, loaded.table, flags.futures, flags.seed, **flags.of_drawing())


def _unseen_by(policy: "Policy", given: "Scenarios") -> "Scenarios":
    """Leaves out the scenarios that a policy was trained on, if all of them are there and others too."""
    from jaxmpp.planning.futures import Scenarios
    from jaxmpp.planning.rehearsing import trained_on

    is_known = trained_on(policy, given.problem)
    known = int(is_known.sum())
    others = len(is_known) - known
    if not known:
        return given
    if not others:
        caution = (
            "The policy was trained on all of these scenarios, so only the luck is new, and the figures may "
            "flatter it. Rehearse it on other scenarios, or on one forecast to draw futures around."
        )
        return given._replace(cautions=(caution,))
    if known < len(policy._training.scenarios):
        caution = f"The policy was trained on {known:,} of these scenarios, so the figures may flatter it."
        return given._replace(cautions=(caution,))
    source = f"The policy was trained on {known:,} of them, which leaves {counted(others, 'other')} to use."
    weights = None if given.weights is None else given.weights[~is_known]
    return Scenarios(given.problem.subset(~is_known), weights, (*given.sources, source))


def for_rehearsal(loaded: "Loaded", flags: FutureFlags, policy: "Policy | None") -> "Scenarios":
    """Returns the scenarios to rehearse on. For a policy they are new to it, as far as that is possible."""
    from jaxmpp.planning.futures import FIRST_SEED, TRAINING_SCENARIOS, as_given, drawn

    _refuse_drawing(loaded, flags)
    if len(loaded.problem.demand) > 1:
        given = as_given(loaded.problem, loaded.table)
        return given if policy is None else _unseen_by(policy, given)
    fit_in_memory = _MOST_DEMAND_FIGURES // loaded.problem.demand.size
    count = min(flags.futures, _MOST_SCENARIOS, max(fit_in_memory, TRAINING_SCENARIOS))
    return drawn(loaded.problem, loaded.table, count, FIRST_SEED + 2 * flags.seed + 1, **flags.of_drawing())


def without_its_scenarios(policy: "Policy") -> "Policy":
    """Returns a policy that `rehearse` gives no notice about, since `for_rehearsal` has said what is new.

    That notice would also mistake a fresh draw of small whole numbers for a scenario of training.
    """
    return replace(policy, _training=policy._training._replace(scenarios=()))
