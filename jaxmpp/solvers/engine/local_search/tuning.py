"""The numbers that steer the local search, in one record for each phase.

They decide how good a plan is and how soon it is found. None can make a result wrong, since every plan is
verified afterwards. JAX sees them as constants. A field marked `Untested:` has the purpose that is given,
but no measurement is on record to show that its value is better than its neighbours.
"""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class MoveTuning:
    """How moves are drawn, and how annealing costs and accepts them."""

    # Where moves start. Each decision gets a weight, and is drawn in proportion to it.

    # The partners of each control that are sampled for a round. Untested: the value.
    sampled_partners: int = 32
    # The weight for being in use, once for the plan and once for the relaxation. Differing from the
    # relaxation by a person adds 1, so most moves start where the two differ. Untested: the value.
    used_weight: float = 0.15
    # That weight where plan and relaxation both rest on the upper limit. Untested: the value.
    at_limit_weight: float = 0.02
    # The relaxation is inexact, so this near to a limit, in people, counts as on it. Untested: the value.
    at_limit_within: float = 0.02
    # A fraction in the relaxation counts in full from this many people. Untested: the value.
    telling_fraction: float = 0.5
    # This share of all the weight is added evenly, so that unused decisions are tried. Untested: the value.
    even_weight: float = 0.15
    # The chance that a move takes people away, where plan and relaxation agree. Untested: the value.
    removal_chance: float = 0.6
    # The most by which that chance leans toward the relaxation. Untested: the value.
    removal_lean: float = 0.3

    # What moves do. Distances are in periods, and are the means of exponential draws that are rounded down.

    # The share of moves that shift people in time, and so keep their number. Untested: the value.
    shifted_share: float = 0.6
    # How far a shift goes beyond the next period. Untested: the value.
    mean_shift: float = 2.5
    # The share of moves in which a partner makes up for the change. Untested: the value.
    paired_share: float = 0.3
    # How far the partner is from the period in which it would make up exactly. Untested: the value.
    mean_apart: float = 1.2
    # A dismissal and its partner change a headcount for a spell, which may be a whole season. Such moves are
    # nearly always paired. Untested: the value.
    paired_spell_share: float = 0.9
    # The length of such a spell. Untested: the value.
    mean_spell: float = 5.0
    # Half of the moves take one person, and the others up to this share of the largest headcount. One more
    # start under a share limit can take ten more hires, which single moves reach only uphill. On weekly
    # depots, moving several people closed an eighth of the gap at no cost in time.
    most_of_team: float = 0.025

    # Annealing.

    least_block: int = 256
    moves_per_decision: float = 0.75
    # A limit that is passed by fewer people than this counts as kept, since that is float32's own error.
    least_breach: float = 2e-5
    # People added to every breach, since a plan is invalid however small its breach. Untested: the value.
    breach_surcharge: float = 0.1

    def moves_in_block(self, decisions: int) -> int:
        """Returns how many moves are drawn at once in a problem with this many staffing decisions."""
        return max(self.least_block, 64 * round(self.moves_per_decision * decisions / 64))


@dataclass(frozen=True)
class Regime:
    """How the cycles after the first are run, for problems of some size."""

    fewer_decisions_than: float
    rounds: int  # of annealing, in a cycle
    temperature: tuple[float, float]  # in the first round and in the last, in wages
    first_penalty: float  # in the first round, in wages for each person short
    worthwhile_share: float  # a cycle that closes no more than this share of the gap is idle
    patience: int  # the search stops after this many idle cycles in a row
    wide_gap: float  # a gap of over this many times the one asked for earns one more idle cycle
    near_gap: float  # a gap of up to this many times the one asked for is not worth another cycle


@dataclass(frozen=True)
class CycleTuning:
    """Which problems the search takes, how its cycles are run, and when it stops."""

    # The most entries in a group's simplex tableau: see `Groups.tableau_size`. The work of a dense simplex
    # grows with the cube of its side, so larger groups go to the pump. Untested: this is an estimate of
    # where the pump becomes quicker.
    largest_tableau: int = 6000
    # The most entries in the table of `careers`. It is then 32 MB for each scenario in a tile that has
    # shares of its own, and allows ten types over five years of weeks. Larger problems go to the pump.
    largest_career_table: int = 2**23
    # Untested: the most cycles. The rule on idle cycles may stop a scenario sooner.
    most_cycles: int = 8
    # The most cycles when the caller only asks whether some cost can be beaten. Untested: the value.
    aimed_cycles: int = 2
    # The idle cycles in a row that are allowed while no plan is valid. Untested: the value.
    patience_without_plan: int = 4

    # The first cycle is brief and cold, since it only has to mend the rounding. For a hospital's workforce it
    # took half of the time; one round fewer saved 15%, but widened the mean gap.
    first_rounds: int = 3
    # Its temperature in the first round and in the last, in wages. Untested: the values.
    first_temperature: tuple[float, float] = (0.02, 0.002)
    # Its penalty in the first round and in the last, in wages for each person short. Untested: the values.
    first_penalty: tuple[float, float] = (10.0, 1000.0)
    # A round of the first cycle has a block of moves for this many decisions. Untested: the value.
    decisions_per_block: int = 400
    # It has this many blocks at least, so a small problem gets more moves a decision. Untested: the value.
    least_blocks: int = 3

    # Later cycles have this many times the blocks. For a contact centre, twice the moves gained only 0.05%.
    later_blocks_factor: int = 2
    # Their last penalty, which makes forbidden shortage too dear to keep. Untested: the value.
    last_penalty: float = 3000.0
    # They begin warm and lenient, and are hotter the smaller the problem. The first regime is for tiny
    # problems. Untested: the values. For a contact centre, other temperatures and penalties gained nothing.
    regimes: tuple[Regime, ...] = (
        Regime(
            fewer_decisions_than=80,
            rounds=6,
            temperature=(1.5, 0.4),
            first_penalty=10.0,
            worthwhile_share=0.001,
            patience=2,
            wide_gap=20,
            near_gap=1,
        ),
        Regime(
            fewer_decisions_than=400,
            rounds=8,
            temperature=(0.1, 0.008),
            first_penalty=3.0,
            worthwhile_share=0.08,
            patience=1,
            wide_gap=20,
            near_gap=1.6,
        ),
        Regime(
            fewer_decisions_than=1000,
            rounds=7,
            temperature=(0.06, 0.005),
            first_penalty=10.0,
            worthwhile_share=0.08,
            patience=1,
            wide_gap=4,
            near_gap=1.6,
        ),
        Regime(
            fewer_decisions_than=inf,
            rounds=5,
            temperature=(0.04, 0.003),
            first_penalty=20.0,
            worthwhile_share=0.12,
            patience=1,
            wide_gap=20,
            near_gap=1.6,
        ),
    )

    # Within a cycle.

    # Before the first move, this many rounds gather cuts at shaken headcounts, so that the cuts also say
    # what a few people more or fewer would cost. Untested: the value.
    probes: int = 1
    # A probe shakes each headcount by up to this many people. Untested: the value.
    shake: float = 1.5
    # Penalties stand above this many times the dearest price in the relaxation, and a softened shortage
    # costs at least this many times the dearest overtime. Untested: the value.
    price_multiple: float = 2
    # The least penalty for passing a limit, in wages for each person. Untested: the value.
    least_limit_penalty: float = 30.0
    # A need that is missed by fewer people than this is raised by as many, since such a miss costs the search
    # next to nothing, yet makes the plan invalid. Untested: the value.
    margin: float = 0.005

    def regime(self, decisions: int) -> Regime:
        """Returns the regime of a problem with this many staffing decisions."""
        return next(regime for regime in self.regimes if decisions < regime.fewer_decisions_than)

    def is_tiny(self, decisions: int) -> bool:
        """Says whether a problem with this many staffing decisions falls under the first regime."""
        return decisions < self.regimes[0].fewer_decisions_than


@dataclass(frozen=True)
class CostingTuning:
    """The tolerances of the exact costing and its simplex, and which of the Benders cuts are kept."""

    # Demand and the budget are kept with this many units in the last place to spare, so that rounding
    # errors do not fail the verifier. Untested: the value.
    spare_ulps: int = 6
    # A shortage of up to this many units in the last place of the need is rounding error. It must be more
    # than `spare_ulps`. Untested: the value.
    shortage_ulps: int = 8
    # The cost, in wages, of a person away from the first task or on overtime. Each column gets a different
    # multiple of it, so that pivots do not circle. Untested: the value.
    tie_break: float = 1e-6
    # The simplex gives up after this many pivots for each variable. Untested: the value.
    pivots_per_variable: int = 3
    # An entry smaller than this many times the machine's epsilon is no pivot. Untested: the value.
    least_pivot_ulps: float = 1e3
    # A variable is within its limits up to this many units in the last place of the largest right-hand
    # side. Untested: the value.
    feasibility_ulps: int = 4

    # The most cuts that a group keeps for a period. Every trial move evaluates them all. Untested: the value.
    most_cuts: int = 16
    # A group of linked tasks keeps this many cuts for each task, up to that. Untested: the value.
    cuts_per_task: int = 6
    # A period takes cuts from the prices of this many periods around it, itself included. Untested: the
    # value.
    lending_periods: int = 16
    # Unlimited overtime counts in a cut as this many times the headcount, which keeps the slopes finite.
    # Untested: the value.
    most_overtime_share: float = 1e3
    # Cuts are ranked up to this many people off the present load, so that they seldom tie. Untested: the
    # value.
    ranking_offset: float = 0.05
    # Cuts whose slopes differ by no more than this, in wages a person, are parallel. Untested: the value.
    least_tilt: float = 1e-3
    # Of two cuts through one kink, as at two penalties, the steeper counts as nearer. This sets by how
    # much. Untested: the value.
    steepness_bonus: float = 0.5
    # A cut counts as a copy of the last one kept unless it is further away by this factor. Untested: the
    # value.
    distinct_factor: float = 1.0005
    # It must be further away by this many people too. Untested: the value.
    distinct_distance: float = 1e-5


MOVES = MoveTuning()
CYCLES = CycleTuning()
COSTING = CostingTuning()
