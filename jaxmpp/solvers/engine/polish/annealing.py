"""One cycle of polishing on one scenario, in float32. It is the unit that is compiled.

Moves are drawn and accepted as in `local_search/annealing.py`. But a plan's cost is no sum over periods,
so a *step* hands several trials to one pass through time, in which they are the lanes. It makes one at most.
"""

from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, UInt32

from jaxmpp.model.arrays import Values
from jaxmpp.solvers.engine.form.lanes import choose
from jaxmpp.solvers.engine.local_search.anchors import Anchors, sample_anchors
from jaxmpp.solvers.engine.local_search.dice import roll, subkey
from jaxmpp.solvers.engine.local_search.fitting import Fitted, fitted
from jaxmpp.solvers.engine.local_search.job import SearchJob
from jaxmpp.solvers.engine.local_search.landscape import (
    Landscape,
    Standing,
    charged,
    period_costs,
    standing_after,
)
from jaxmpp.solvers.engine.local_search.moves import Move, draw
from jaxmpp.solvers.engine.local_search.outlook import Outlook
from jaxmpp.solvers.engine.local_search.tables import (
    REGISTER,
    column,
    next_open,
    read,
    summed,
    to_whole_registers,
)
from jaxmpp.solvers.engine.local_search.terrain import terrain_of
from jaxmpp.solvers.engine.polish.output import Marks, Skills, assigned, most_overtime
from jaxmpp.solvers.engine.polish.price_levels import Levels, Supply, least_cost
from jaxmpp.solvers.engine.polish.seesaws import legs_agree, with_seesaws
from jaxmpp.solvers.engine.polish.transfers import (
    SkillPairs,
    Transfer,
    after_transfer,
    draw_transfers,
    with_taker,
)
from jaxmpp.solvers.kernels import one_kernel, stored

Number = Float[Array, ""]


class PolishJob(NamedTuple):
    """What all scenarios share."""

    search: SearchJob
    skills: Skills
    pairs: SkillPairs | None
    levels: Levels


class Schedule(NamedTuple):
    """How one cycle is run."""

    seed: Int[Values, ""]
    blocks: Int[Values, ""]  # of moves, in each round
    temperature: Float[Values, " round"]
    penalty: Float[Values, " round"]  # for each person by whom a rule is broken


class Guide(NamedTuple):
    """What a scenario's relaxation says of where to move."""

    decisions: Float[Values, "*scenario control decision"]
    team: Float[Values, "*scenario"]  # the largest headcount
    spots: Int[Values, "*scenario spot"] | None  # for transfers


class Staffing(NamedTuple):
    """What the annealing chooses. The rest of a plan follows from it."""

    decisions: Float[Values, "*scenario control decision"]
    marks: Marks


class _Drawn(NamedTuple):
    """A block of moves, along the last axis. Each changes the staffing decisions, or else is a transfer."""

    fitted: Fitted  # its `least_rise` is the exact change in the cost of decisions, wages and classes
    transfer: Transfer | None
    allowance: Float[Array, "*move"]


class _Trial(NamedTuple):
    """What a move leads to."""

    standing: Standing  # its one "cut" for each task is the task's need
    marks: Marks
    outlay: Number  # on decisions, wages and classes, counted from the start of the cycle
    cost: Number  # with overtime, carrying and shortage
    breach: Number  # of all rules, in people


class _Walk(NamedTuple):
    """Where the annealing has got to, and the cheapest valid staffing that it has passed."""

    decisions: Float[Array, "control decision"]
    now: _Trial
    best: Staffing
    best_cost: Number


def _need_landscape(job: SearchJob) -> Landscape:
    """Returns the landscape whose cuts are the tasks' needs, and whose penalty is one."""
    terrain = terrain_of(job)
    quantities, _, periods = terrain.effects.limit_slope.shape
    task = np.arange(quantities, dtype=np.int32) - len(job.problem.workers)
    is_need = (task >= 0) & (task < len(job.problem.tasks))
    return Landscape(
        effects=terrain.effects,
        cut_slope=jnp.ones((1, periods), jnp.float32) * is_need[:, None, None],
        group=jnp.asarray(task * is_need),
        room=terrain.room,
        penalty=jnp.float32(1),
        careers=terrain.careers,
    )


class _Cycle:
    """The steps of one scenario's cycle. The periods of its tables fill whole registers."""

    def __init__(self, job: PolishJob, guide: Guide) -> None:
        self.job = job
        self.guide = guide
        self.whole = job.search.problem.layout.whole_assignment
        self.landscape = _need_landscape(job.search)
        self.least_headcount = to_whole_registers(job.search.head_limits[0].T)
        by_period = jax.tree.map(to_whole_registers, job.skills._replace(worker=None))
        self.skills = by_period._replace(worker=job.skills.worker)

    def _headcount(self, standing: Standing) -> Float[Array, "worker period"]:
        return stored(self.least_headcount - standing.limits[self.landscape.stated_limits :])

    def _supply(self, standing: Standing, marks: Marks) -> tuple[Supply, Float[Array, " period"]]:
        """Returns what one staffing can do, with the periods last, and by how much it breaks rules."""
        skills = self.skills
        assign = stored(assigned(skills, marks, self._headcount(standing), self.whole))
        overtime = None
        if skills.overtime is not None:
            stated_limits = standing.limits[: self.landscape.stated_limits]
            overtime = skills.rate * most_overtime(skills, assign, stated_limits)
        surplus = reduce(jnp.add, skills.rate * assign) - standing.cuts[:, 0]
        crowding = summed(charged(assign - skills.most_people).reshape(-1, assign.shape[-1]), 0)
        breach = period_costs(self.landscape, standing._replace(cuts=0 * standing.cuts[:1])) + crowding
        return Supply(surplus=surplus, overtime=overtime), breach

    def _marks_after(self, now: _Trial, standing: Standing, transfer: Transfer) -> Marks:
        """Makes the transfer, or else follows a move of the staffing that has led to this standing."""
        pairs = self.job.pairs
        assert pairs is not None
        before = self._headcount(now.standing)

        def transferred() -> Marks:
            return after_transfer(pairs, now.marks, before, transfer)

        def followed() -> Marks:
            after = self._headcount(standing)
            return with_taker(pairs.takers, transfer.taker, self.skills.worker, now.marks, before, after)

        return lax.cond(transfer.is_made & jnp.isfinite(now.cost), transferred, followed)

    def _tried(self, walk: _Walk, drawn: _Drawn) -> tuple[_Trial, Supply]:
        """Returns what one move leads to, but for the pass through time. An unfit one is never cheaper."""
        now = walk.now
        move = drawn.fitted.move
        # A cycle's first step makes no move and only costs the start, so that the costing is compiled once.
        is_first = jnp.isinf(now.cost)
        fits = move.still_fits(walk.decisions, drawn.fitted.before)
        outlay = jnp.where(is_first, 0, jnp.where(fits, now.outlay + drawn.fitted.least_rise, jnp.inf))
        standing = standing_after(self.landscape, now.standing, _only_if(~is_first, move))
        marks = now.marks if drawn.transfer is None else self._marks_after(now, standing, drawn.transfer)
        supply, breach = self._supply(standing, marks)
        return _Trial(standing, marks, outlay, cost=outlay, breach=stored(breach).sum()), supply

    def _with_work(self, trials: _Trial, supply: Supply) -> _Trial:
        """Adds to some trials what the pass through time finds."""
        periods = self.job.search.problem.periods

        def in_lanes(table: Float[Array, "trial ... period"]) -> Float[Array, "period ... trial"]:
            return stored(table[..., :periods].swapaxes(0, -1))

        cost, undone = least_cost(self.job.levels, jax.tree.map(in_lanes, supply))
        return trials._replace(cost=trials.cost + cost, breach=trials.breach + charged(undone))

    @one_kernel
    def _drawn(self, key: UInt32[Array, ""], anchors: Anchors, temperature: Number, walk: _Walk) -> _Drawn:
        """Draws a block of moves, and fits them to the present decisions."""
        effects = self.landscape.effects
        count = len(anchors.control)
        dice = roll(key, jnp.int32(0), count)
        moves = draw(dice, anchors, effects, self.guide.team)
        moves = with_seesaws(subkey(key, jnp.int32(1)), moves, walk.decisions.shape[1])
        outlook = Outlook(reduced_cost=effects.cost, headroom=jnp.full_like(effects.cost, jnp.inf))
        fit = fitted(effects, walk.decisions, outlook, moves)
        fit = fit._replace(least_rise=jnp.where(legs_agree(effects, fit), fit.least_rise, jnp.inf))
        allowance = -temperature * jnp.log(1 - dice.acceptance)
        if self.job.pairs is None or self.guide.spots is None:
            return _Drawn(fit, None, allowance)

        transfer = draw_transfers(
            subkey(key, jnp.int32(2)), count, self.guide.spots, self.job.pairs, self.whole
        )
        is_made = stored(transfer.is_made)
        fit = Fitted(_only_if(~is_made, fit.move), fit.before, jnp.where(is_made, 0, fit.least_rise))
        # Transfers get no allowance. They are many and small, and their noise would drown the other moves.
        return _Drawn(fit, transfer, jnp.where(is_made, 0, allowance))

    @one_kernel
    def _walked(self, block: _Drawn, penalty: Number, walk: _Walk) -> _Walk:
        """Takes the walk through the possible moves of a block. Too few for a last step are left out."""
        count = len(block.allowance)
        is_possible = stored(jnp.isfinite(block.fitted.least_rise))
        is_skipped = stored(jnp.append(~is_possible, False))  # one more entry ends the search for the next

        def step(_: Array, carry: tuple[Array, _Walk]) -> tuple[Array, _Walk]:
            last_number, walk = carry

            def try_next(number: Array, _: None) -> tuple[Array, tuple]:
                number = next_open(is_skipped, number + 1)
                drawn = jax.tree.map(partial(column, jnp.minimum(number, count - 1)), block)
                return number, (drawn.fitted.move, drawn.allowance, *self._tried(walk, drawn))

            last_number, (moves, allowance, trials, supply) = lax.scan(try_next, last_number, length=REGISTER)
            trials = self._with_work(trials, supply)
            handicapped = stored(trials.cost + penalty * trials.breach - allowance)
            chosen = handicapped.argmin().astype(jnp.int32)
            is_accepted = read(handicapped, chosen) < walk.now.cost + penalty * walk.now.breach

            def made(walk: _Walk) -> _Walk:
                return _moved(walk, *jax.tree.map(lambda values: read(values, chosen), (moves, trials)))

            return last_number, lax.cond(is_accepted, made, lambda unchanged: unchanged, walk)

        steps = is_possible.sum(dtype=jnp.int32) // REGISTER
        _, walk = lax.fori_loop(jnp.int32(0), steps, step, (jnp.int32(-1), walk))
        return walk

    def round(
        self, blocks: Int[Array, ""], walk: _Walk, heat: tuple[Array, Number, Number]
    ) -> tuple[_Walk, None]:
        """Runs some blocks of moves, given a key, a temperature and a penalty."""
        key, temperature, penalty = heat
        partners = self.job.search.partners
        anchors = sample_anchors(key, self.landscape.effects, partners, walk.decisions, self.guide.decisions)

        def block(number: Array, walk: _Walk) -> _Walk:
            return self._walked(self._drawn(subkey(key, number), anchors, temperature, walk), penalty, walk)

        return lax.fori_loop(jnp.int32(0), blocks, block, walk), None


def _only_if(condition: Bool[Array, "*move"], move: Move) -> Move:
    """Returns the move where the condition holds, and otherwise one that changes nothing."""
    classes = None if move.classes is None else move.classes * condition
    return move._replace(people=move.people * condition, classes=classes)


def _moved(walk: _Walk, move: Move, trial: _Trial) -> _Walk:
    """Makes a move."""
    decisions = _only_if(jnp.isfinite(walk.now.cost), move).applied_to(walk.decisions)
    is_best = (trial.breach == 0) & (trial.cost < walk.best_cost)
    best, best_cost = choose(
        is_best, (Staffing(decisions, trial.marks), trial.cost), (walk.best, walk.best_cost)
    )
    return _Walk(decisions=decisions, now=trial, best=best, best_cost=best_cost)


def polish_cycle(
    job: PolishJob, schedule: Schedule, guide: Guide, start: Staffing, standing: Standing
) -> Staffing:
    """Runs one cycle of the search that polishes the pump's plans.

    It returns the cheapest valid staffing, or the last one if none was valid.
    """
    cycle = _Cycle(job, guide)
    marks, standing = jax.tree.map(to_whole_registers, (start.marks, standing))
    zero, unknown = jnp.float32(0), jnp.float32(jnp.inf)
    uncosted = _Trial(standing, marks, outlay=zero, cost=unknown, breach=zero)
    first = _Walk(start.decisions, uncosted, best=start._replace(marks=marks), best_cost=unknown)
    keys = subkey(schedule.seed, jnp.arange(len(schedule.temperature)))
    last, _ = lax.scan(
        partial(cycle.round, schedule.blocks), first, (keys, schedule.temperature, schedule.penalty)
    )
    end = choose(jnp.isfinite(last.best_cost), last.best, Staffing(last.decisions, last.now.marks))
    return end._replace(marks=end.marks[..., : start.marks.shape[-1]])
