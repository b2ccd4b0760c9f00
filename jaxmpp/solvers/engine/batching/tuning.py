"""The numbers that set how long the engine works on a scenario, in what precision, and on how many at once.

JAX sees them as constants. A field marked `Untested:` has the purpose that is given, but no measurement is on
record to show that its value is better than its neighbours.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class EffortTuning:
    """When the main loop stops work on a scenario. `effort.py` makes an `Effort` from these.

    *Doubt rounds* are those after which a scenario that looks impossible is given up. A wrong guess costs
    only time, since such a scenario is examined, and searched again unless it is proven impossible.
    """

    # Where fractions are asked for.

    # Nothing then stands between the engine and the optimum, so it aims at this share of the gap.
    # Untested: the value.
    relaxed_share_of_gap: float = 1 / 200
    # This is added to that aim, so that a gap of zero can be reached. Untested: the value.
    relaxed_least_gap: float = 1e-11
    # The aim is finer than float32 can tell, so `solve_traced` in float32 takes the gap to be at least this.
    # Untested: the value.
    relaxed_float32_gap: float = 4e-3
    # Untested: the most rounds.
    relaxed_rounds: float = 200.0
    # Untested: the doubt rounds.
    relaxed_doubt_rounds: float = 6.0

    # Where the local search makes the plans, and the loop only solves the relaxation.

    # The relaxation gives the only bound, so its error may take up only this share of the gap. On ten
    # problems, a fifth saved 18% of the steps, but the bounds fell by 0.009% and the search took longer.
    searched_share_of_gap: float = 1 / 8
    # Untested: the most rounds.
    searched_rounds: float = 150.0
    # Untested: the doubt rounds, if some demand must be met.
    searched_doubt_rounds: float = 16.0
    # The doubt rounds if all demand may go short. A scenario that looks impossible is then nearly always
    # only slow, so it is given longer. Untested: the value.
    searched_doubt_rounds_with_shortage: float = 48.0

    # Where the feasibility pump makes the plans.

    # Untested: the most rounds of the relaxation before a pull starts.
    pump_relax_rounds: float = 60.0
    # Untested: the doubt rounds.
    pump_doubt_rounds: float = 12.0
    # The most rounds in a pull where repair makes every rounded plan valid, so a short one will do.
    # Twice as many took up to 13% more steps, and gave no cheaper plans.
    repairable_pull_rounds: float = 6.0
    # The pulls in a row that may then fail to improve the plan. One saved up to 11% of steps, for 0.002%.
    repairable_patience: float = 2.0
    # The most rounds in a pull where the pull itself must lead to a valid plan. Half as many made
    # plans up to 0.02% dearer.
    hard_pull_rounds: float = 25.0
    # The pulls in a row that may then fail to improve the plan. Untested: the value.
    hard_patience: float = 3.0
    # That patience in a tiny problem, where one person weighs much and a step costs little. Untested: the
    # value.
    lumpy_patience: float = 8.0

    # Judging a result.

    # Plans aim at this share of the gap, so that the check in float64 confirms it. Untested: the value.
    inside_share_of_gap: float = 0.98
    # This is added to that aim and to the local search's relaxation's, so that a gap of zero can be
    # reached. Untested: the value.
    least_gap: float = 1e-9
    # Prices are trusted if the bound is within this many gaps of the relaxation's optimum. Untested: the
    # value.
    converged_gaps: float = 2
    # For that purpose, a smaller gap counts as this one, which is the default.
    converged_least_gap: float = 1e-3


@dataclass(frozen=True)
class SizingTuning:
    """Which precision is used, and how many scenarios run at once.

    The *size* of a form is its columns and rows together. A *tile* is the scenarios that run side by side.
    """

    # Float32 is used only within all three of these.

    # Sums of a few whole numbers up to here are exact in float32.
    float32_people: int = 2**21
    # The dearest price, in wages, beside which float32 still tells ordinary ones apart. Untested: the value.
    float32_price: float = 1e3
    # The smallest gap that float32 is trusted to resolve. Untested: the value.
    float32_gap: float = 5e-5

    # The main loop on a CPU. Other numbers of lanes and other lengths of queue were tried without gain.

    # A tile's lanes times the form's size, chosen so that the tile fits in a core's cache.
    tile_numbers: int = 40_000
    # The same where rounding is hard. A few scenarios then take very long, and the other lanes wait for them.
    uneven_tile_numbers: int = 10_000
    # The fewest lanes, which span two vector registers.
    least_lanes: int = 16
    # The most lanes.
    most_lanes: int = 64
    # A form above this size gets a single lane. Untested: the value.
    single_lane_size: int = 1_000_000
    # A queue's scenarios times the form's size, which sets the memory that its results take.
    queue_numbers: int = 1_200_000
    # A queue holds this many scenarios for each lane, so that lanes that finish early find more work. A CPU's
    # may hold more.
    queue_per_lane: int = 4
    # The most scenarios in a queue.
    most_queued: int = 8192
    # From this many columns, one pass over a tile is long enough to split over the cores. Untested: the
    # value.
    long_pass_columns: int = 10_000
    # The work between two looks at the clock, as steps times lanes times the form's size. It takes a fraction
    # of a second, so that a time limit or Ctrl-C is soon noticed.
    slice_work: float = 4e8

    # The local search. Its size is the entries of all its tableaux, and some more for each decision.

    # How much more for each decision. Untested: the value.
    search_numbers_per_decision: int = 50
    # A CPU takes a tile's scenarios in turn, so a tile only spreads the cost of a call. This is its scenarios
    # times that size, at which a call takes a fraction of a second and a time limit is soon noticed.
    search_tile_numbers: int = 4_000_000
    # The most scenarios that this gives. The call's own cost is then about 2% of the smallest search's.
    most_search_lanes: int = 32

    # Accelerators. Untested: all of these, since the engine has not been run on one.

    # The bytes that a device is taken to have if it does not say.
    assumed_memory: int = 2**32
    # A batch's share of the memory: two are in flight, and half of the memory is left to the user.
    memory_share: float = 1 / 4
    # A loop holds about 24 arrays of float64 with a number for each unit of size and each lane.
    bytes_per_number: int = 24 * 8
    # The most that a tile's lanes times the form's size may be.
    accelerator_tile_numbers: int = 2**23
    # The most lanes of the main loop.
    most_accelerator_lanes: int = 16_384
    # The most scenarios in a tile of the local search.
    most_accelerator_search_lanes: int = 4096

    # Deriving the forms of scenarios that have numbers of their own.

    # The scenarios in one call times the form's size. Untested: the value.
    derived_numbers: int = 50_000
    # The fewest and the most scenarios in one call. Untested: the values.
    least_derived: int = 2
    most_derived: int = 256


EFFORT = EffortTuning()
SIZING = SizingTuning()
