"""The numbers that steer planning around the solvers, in one record for each phase.

They decide how much work is done and what is reported, never whether a plan is valid or a bound holds. A
value marked "Untested" works on the test problems, but nobody has shown that it beats its neighbours.
How long HiGHS may run is set in `jaxmpp.solvers.highs`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class BatchTuning:
    """How the scenarios of one call are cut into batches and kept in flight."""

    # The batches that run at once on an accelerator, so that one runs while the last is verified.
    accelerator_streams: int = 2
    # How many batches each stream may begin ahead of the one that is awaited. More would hold more results
    # in memory. Untested: nobody has measured how long streams stand idle with fewer.
    batches_ahead: int = 2
    # The scenarios in one call of the paper's method. They are few, so that Ctrl-C need not wait for a whole
    # batch. Untested: the exact number.
    cpet_scenarios: int = 4


@dataclass(frozen=True)
class DiagnosisTuning:
    """How an impossible scenario's least shortfall is found, and which limits are blamed for it."""

    # The shortfall is found to this relative gap, or to the user's gap if that is smaller. Untested.
    shortfall_gap: float = 1e-4
    # The search also stops once the shortfall is within this many people of its bound. Whole people who each
    # meet one unit of demand fall short by whole numbers, so any value below 1 proves the least shortfall.
    whole_slack: float = 0.9
    # The same where a shortfall can be a fraction. Untested: it only has to be negligible.
    fractional_slack: float = 1e-3
    # A shortfall counts as smaller if it is below this share of what it was. The margin is twice
    # `shortfall_gap`, so that the solve's own inexactness is not taken for a gain.
    clearly_less: float = 1 - 2e-4
    # Where whole people keep the shortfall above its bound, lifting a limit must also lower the bound by this
    # many people. Untested.
    least_bound_drop: float = 0.05
    # Where limits conflict, their prices grow without end. A limit whose price is below this share of the
    # highest is taken to have no part in the conflict. Untested.
    bystander_share: float = 0.02
    # The most limits that are lifted in turn for one scenario. Each costs a solve, and those solves are most
    # of the time spent on impossible scenarios. Untested: the exact number.
    most_suspects: int = 8
    # The engines, each with one limit lifted, that are kept for later batches. Untested: it holds the
    # suspects of four scenarios that share none.
    engines_kept: int = 32
    # The most shortfalls or limits that a reason names before "and 3 more", so that it stays readable.
    most_named: int = 4


@dataclass(frozen=True)
class HedgeTuning:
    """How a hedge shares out its time and its gap, and how it tries other committed decisions."""

    # The share of a time limit that the joint search may use. The rest is for completing each scenario's plan
    # after the committed decisions. Untested.
    joint_time_share: float = 0.7
    # Each scenario's plan is completed to this share of the hedge's gap, since its error adds to that of the
    # committed decisions. Untested.
    completion_gap_share: float = 0.25
    # The most other sets of committed decisions that are tried. Each costs a solve of every scenario.
    # Untested.
    most_trials: int = 24
    # No others are tried once they could gain no more than this share of the gap asked for, or this share of
    # the gap that is left. Untested: both.
    settled_share_of_target: float = 0.5
    settled_share_of_gap_left: float = 0.25
    # What is added to the running totals of fractional decisions before they are rounded down: a half rounds
    # to the nearest, and 0.95 nearly always rounds up. Untested: the second value.
    rounding_offsets: tuple[float, ...] = (0.5, 0.95)
    # A decision is stepped toward the relaxation only if it is more than this many people away. Untested.
    least_distance: float = 0.02
    # A scenario that has no plan and no known shortfall counts as this many people short, when decisions that
    # fail some scenarios are ranked. Untested.
    unknown_shortfall: int = 10


@dataclass(frozen=True)
class KeepCloseTuning:
    """How hard `solve(keep_close=...)` tries to put earlier decisions back."""

    # The most groups of decisions that are tried for one scenario. Each costs at most one solve. Untested.
    most_trials: int = 24
    # Each trial is solved to this share of the user's gap, since its cost is then held against that gap.
    # Untested.
    trial_gap_share: float = 0.25


@dataclass(frozen=True)
class ReplanningTuning:
    """How long each step of planning again may take, while a planner waits. Untested: all the values."""

    # Each run of HiGHS for the first answer. The shipped examples need a hundredth of a second.
    quick_seconds: float = 5.0
    # Putting earlier decisions back. The shipped examples need a quarter of a second at most.
    closeness_seconds: float = 1.0
    # A large plan is freed for this many times its longest lead time on each side of an edit, in turn.
    window_lead_times: tuple[int, ...] = (1, 3)
    # HiGHS's search of all plans, which goes on after the first answer is shown.
    thorough_seconds: float = 30.0
    # Trying which limits stand in the way of an impossible problem.
    explaining_seconds: float = 3.0


@dataclass(frozen=True)
class PolicyTuning:
    """What a policy is trained on and rehearsed on. The training itself is tuned in `solvers/policy`."""

    # Training uses a sample of this many scenarios at most. It draws only a few times as many futures, and
    # the policy's file names each scenario.
    most_scenarios: int = 16_384
    # In the relaxation that training starts from, one person's worth of demand that must be met costs this
    # many wages to leave short. It is the price at which a newsvendor is short 5% of the time.
    price_of_required_demand: float = 20.0
    # This share of the scenarios is held back from training, to be rehearsed on. Untested: the value.
    held_back_share: float = 0.25
    # None is held back unless there would be this many, since fewer give no usable standard error.
    least_held_back: int = 30
    # A rehearsal lives this many futures at a time, or fewer if their trajectories would hold more than
    # `batch_numbers` numbers. Untested: the values.
    most_batch_futures: int = 1024
    batch_numbers: int = 2**23
    # The commands keep the tables of this many futures for their fans, whose quantiles then hardly move.
    kept_futures: int = 10_000
    # Ways of rounding a fixed plan are compared on this many futures. Untested: the value.
    trial_futures: int = 256
    # The floor from foresight is proven to this gap, which is well below the standard error of its mean.
    foresight_gap: float = 3e-4


BATCHES = BatchTuning()
DIAGNOSIS = DiagnosisTuning()
HEDGING = HedgeTuning()
KEEPING_CLOSE = KeepCloseTuning()
REPLANNING = ReplanningTuning()
POLICIES = PolicyTuning()
