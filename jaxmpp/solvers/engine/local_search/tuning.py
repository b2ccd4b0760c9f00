"""The numbers that steer the local search, in one record for each phase.

They decide how good a plan is and how soon it is found. None can make a result wrong, since every plan is
verified afterwards. JAX sees them as constants.

The numbers for moves and cycles were varied one at a time on 17 problems, with 64 scenarios each: six
realistic workforces, and eleven whose structure was drawn at random. `Flat:` marks a value whose neighbours
did as well there, and gives the range tried. `Untested:` marks one that has the purpose given, but no
measurement on record.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class MoveTuning:
    """How moves are drawn, and how annealing costs and accepts them."""

    # Where moves start. Each decision gets a weight, and is drawn in proportion to it.

    # The weight for being in use, once for the plan and once for the relaxation. Differing from the
    # relaxation by a person adds 1, so most moves start where the two differ. Flat: 0.15 to 0.5.
    used_weight: float = 0.25
    # A fraction in the relaxation counts in full from this many people. Untested: the value.
    telling_fraction: float = 0.5
    # This share of all the weight is added evenly, so that every decision can be reached. Flat: 0 to 0.15.
    # At 0.4, small teams cost 0.01% more.
    even_weight: float = 0.1
    # The chance that a move takes people away, where plan and relaxation agree. Flat: 0.5 to 0.6.
    removal_chance: float = 0.6
    # The most by which that chance leans toward the relaxation. Without it, the first cycle's plans cost
    # 0.02% more.
    removal_lean: float = 0.3
    # The partners of each control that are sampled for a round. Untested: the value.
    sampled_partners: int = 32

    # What moves do. Distances are in periods, and are the means of exponential draws that are rounded down.

    # The share of moves that shift people in time, and so keep their number. Both 0.4 and 0.8 cost 0.01%.
    shifted_share: float = 0.6
    # How far a shift goes beyond the next period. Half as far costs 0.01%.
    mean_shift: float = 2.5
    # The share of moves in which a partner makes up for the change. Flat: 0.1 to 0.3.
    paired_share: float = 0.3
    # How far the partner is from the period in which it would make up exactly. Flat: 0.6 to 1.2.
    mean_apart: float = 0.8
    # A dismissal and its partner change a headcount for a spell, which may be a whole season. Such moves are
    # nearly always paired. Without these two numbers, a clinic's plans cost 0.06% more.
    paired_spell_share: float = 0.9
    mean_spell: float = 5.0
    # Half of the moves take one person, and the others up to this share of the largest headcount. One more
    # start under a share limit can take ten more hires, which single moves reach only uphill. Flat: 0 to
    # 0.025, but teams of thousands need it.
    most_of_team: float = 0.01

    # Annealing.

    # A *block* is the moves that are drawn at once, under one outlook. The outlook's work grows with the
    # number of decisions, so a block has this many moves for each. Untested: the value.
    moves_per_decision: float = 0.75
    # A block is a whole number of this many moves, which fill four vector registers.
    block_unit: int = 64
    # A smaller block would spend its time on the outlook. Untested: the value.
    least_block: int = 256
    # A limit that is passed by fewer people than this counts as kept, since that is float32's own error.
    least_breach: float = 2e-5
    # People added to every breach, since a plan is invalid however small its breach. Without it, the first
    # cycle's plans cost 0.01% more.
    breach_surcharge: float = 0.1

    def moves_in_block(self, decisions: int) -> int:
        """Returns how many moves are drawn at once in a problem with this many staffing decisions."""
        units = round(self.moves_per_decision * decisions / self.block_unit)
        return max(self.least_block, units * self.block_unit)


@dataclass(frozen=True)
class Heat:
    """How one cycle anneals. Each pair is for its first round and its last."""

    rounds: int
    moves: int  # in a round, to the nearest block
    temperature: tuple[float, float]  # in wages
    penalty: tuple[float, float]  # in wages for each person short
    # With one block in a round, more scenarios need a second cycle, and the search takes a fifth longer.
    least_blocks: int = 2


# The first cycle is brief and cool, since it only has to mend the rounding. Two rounds leave five times as
# many scenarios without a valid plan as three, and five leave none. Flat: first temperatures from 0.02 to
# 0.3, and first penalties from 3 to 100.
_MENDING = Heat(rounds=4, moves=700, temperature=(0.15, 0.01), penalty=(10.0, 1000.0))
# Later cycles begin warm and lenient. Twice the rounds gain 0.02% in small teams, and twice the moves 0.01%,
# each for 1.8 times the time. A first temperature of 0.03 costs 0.015%. Flat: 0.3 to 1.
_SEARCHING = Heat(rounds=6, moves=1600, temperature=(0.3, 0.02), penalty=(2.0, 3000.0))


@dataclass(frozen=True)
class Regime:
    """How the cycles are run and when they stop, for problems of some size."""

    first: Heat
    later: Heat
    worthwhile_share: float  # a cycle that closes no more than this share of the gap is idle
    patience: int  # the search stops after this many idle cycles in a row
    wide_gap: float  # a gap of over this many times the one asked for earns one more idle cycle
    near_gap: float  # a gap of up to this many times the one asked for is not worth another cycle


_USUAL = Regime(_MENDING, _SEARCHING, worthwhile_share=0.1, patience=1, wide_gap=15, near_gap=1.6)
# A hot walk passes most good plans of a tiny problem, and its cycles take little time. Untested: the values.
_TINY = replace(
    _USUAL,
    later=Heat(rounds=6, moves=1024, temperature=(1.5, 0.4), penalty=(10.0, 3000.0)),
    worthwhile_share=0.001,
    patience=2,
    near_gap=1,
)
# One longer cycle serves a large problem best. For a weekly contact centre, it gives the plans of two usual
# cycles in half of their time.
_LARGE = replace(_USUAL, first=replace(_MENDING, least_blocks=3), near_gap=15)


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

    # A problem with fewer decisions than this is *tiny*. Untested: the value.
    tiny_decisions: int = 80
    # One with this many is *large*. Untested: the value, between 640 and 1,450.
    large_decisions: int = 1000
    # A hedge's blocks take turns between two kinds of move, so it gets this many times the blocks.
    hedge_blocks_factor: int = 2

    # Within a cycle.

    # Before the first move, this many rounds gather cuts at shaken headcounts, so that the cuts also say
    # what a few people more or fewer would cost. With none, plans cost 0.01% more. Two gain nothing.
    probes: int = 1
    # A probe shakes each headcount by up to this many people. Flat: 0.7 to 1.5.
    shake: float = 1.5
    # Penalties stand above this many times the dearest price in the relaxation, and a softened shortage
    # costs at least this many times the dearest overtime. Flat: 1.2 to 2.
    price_multiple: float = 2
    # The least penalty for passing a limit, in wages for each person. Flat: 3 to 30.
    least_limit_penalty: float = 10.0
    # A need that is missed by fewer people than this is raised by as many, since such a miss costs the search
    # next to nothing, yet makes the plan invalid. That is rare, and none of the 17 problems showed it.
    margin: float = 0.005

    def is_tiny(self, decisions: int) -> bool:
        """Says whether a problem with this many staffing decisions is tiny."""
        return decisions < self.tiny_decisions

    def regime(self, decisions: int, hedged: bool = False) -> Regime:
        """Returns the regime of a problem with this many staffing decisions. No hedge counts as large."""
        if self.is_tiny(decisions):
            return _TINY
        return _LARGE if decisions >= self.large_decisions and not hedged else _USUAL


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
