"""The model as a sparse mixed-integer linear program, derived by running its rules on symbols."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmpp.model import courses, rules
from jaxmpp.model.arrays import Values, add_up, namespace
from jaxmpp.model.dynamics import Moves, State, simulate, step
from jaxmpp.model.linear import ABSENT, Linear
from jaxmpp.model.plan import AXES, STAFFING, Plan, Trajectory, decisions_of, kinds_of, variables
from jaxmpp.model.problem import Problem, varied
from jaxmpp.model.units import money_unit, output_units, units
from jaxmpp.model.variation import envelope, one_scenario

CLASS_ROWS = ("class_size", "min_class_size")  # the blocks of rows that tie starts to classes

# Further lower and upper limits on the first columns, which are the hires, dismissals and course starts.
Pins = tuple[Float[Values, " staffing"], Float[Values, " staffing"]]
# Hires, dismissals and course starts side by side, as `decisions_of` gives them.
Decisions = Float[np.ndarray, "decision control"]


class Block(NamedTuple):
    """Adjacent rows or columns that form a (period, entity) table."""

    start: int
    periods: int
    entities: int
    axis: str

    @property
    def size(self) -> int:
        return self.periods * self.entities

    @property
    def stop(self) -> int:
        return self.start + self.size

    @property
    def span(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def indices(self) -> Int[np.ndarray, "period entity"]:
        return np.arange(self.start, self.stop).reshape(self.periods, self.entities)

    def table(self, vectors: Values) -> Float[Values, "*batch period entity"]:
        """Cuts the block out of vectors over all rows or all columns."""
        return vectors[..., self.span].reshape(*vectors.shape[:-1], self.periods, self.entities)


@dataclass(frozen=True, eq=False)
class Program:
    """A problem as a sparse mixed-integer linear program.

    It minimises `cost @ x + offset` over `lower <= x <= upper`, subject to `K x <= rhs`. The demand is left
    out of `rhs`, so that one program serves every scenario: `rhs_for` puts a scenario's demand in.

    Attributes:
        columns: Where each kind of variable lies in x.
        rows: Where each kind of constraint lies among the rows of K.
        row: The row of each entry of K.
        column: The column of each entry of K.
        value: The value of each entry of K. Entries at the same position add up.
        equality: Which rows must hold with equality.
        whole: Which columns must be whole numbers.
        row_unit: One person's worth of each row: see `jaxmpp.model.units`.
        column_unit: One person's worth of each column.
        cost_unit: One person's worth of the cost.
        unfixed_upper: The upper limits of the staffing decisions as they would be if none were fixed.
        pins: Limits on the staffing decisions that are in `lower` and `upper`, but are not the problem's own.
        counts_shortfall: Whether the cost is that of `least_shortfall`.
    """

    columns: dict[str, Block]
    rows: dict[str, Block]
    row: Int[np.ndarray, " entry"]
    column: Int[np.ndarray, " entry"]
    value: Float[Values, " entry"]
    rhs: Float[Values, " row"]
    equality: Bool[np.ndarray, " row"]
    cost: Float[Values, " column"]
    offset: Float[Values, ""]
    lower: Float[Values, " column"]
    upper: Float[Values, " column"]
    whole: Bool[np.ndarray, " column"]
    row_unit: Float[Values, " row"]
    column_unit: Float[Values, " column"]
    cost_unit: Float[Values, ""]
    unfixed_upper: Float[Values, " staffing"]
    pins: Pins | None = None
    counts_shortfall: bool = False

    def rhs_for(self, demand: Float[Values, "period task"]) -> Float[Values, " row"]:
        """Returns the right-hand side for a demand. Its rows read `-cover - shortage <= rhs - demand`."""
        block = self.rows["demand"]
        return self.rhs - namespace(demand).pad(demand.ravel(), (block.start, len(self.rhs) - block.stop))

    def cost_of(self, x: Float[np.ndarray, " column"]) -> float:
        """Returns the objective at a point."""
        return float(self.cost @ x + self.offset)

    def plan(self, problem: Problem, x: Float[Values, "*scenario column"]) -> Plan:
        """Reads the plan out of a point, or the plans out of a batch of points."""
        decided = [kind for kind in self.columns if kind not in ("headcount", "classes")]
        return Plan(problem, **{kind: self.columns[kind].table(x) for kind in decided})

    def vector(self, path: Trajectory) -> Float[Values, "*scenario column"]:
        """Writes a trajectory as a point of the program."""
        tables = [getattr(path, kind)[..., : block.periods, :] for kind, block in self.columns.items()]
        flat = [table.reshape(*table.shape[:-2], table.shape[-2] * table.shape[-1]) for table in tables]
        return namespace(flat).concatenate(flat, -1)

    def relaxed(self) -> "Program":
        """Returns the program in which nothing has to be a whole number."""
        return replace(self, whole=np.zeros_like(self.whole))

    def committed(self, periods: int) -> Bool[np.ndarray, " column"]:
        """Marks the hires, dismissals and course starts of the first `periods` periods."""
        mask = np.zeros(len(self.whole), bool)
        for kind in STAFFING:
            mask[self.columns[kind].indices[:periods]] = True
        return mask

    def within(self, pins: Pins | None) -> "Program":
        """Returns the program with further limits on its staffing decisions.

        A decision that is pinned past its own limit leaves `lower` above `upper`, so that there is no plan.
        """
        if pins is None:
            return self
        xp = namespace(self.lower, pins)
        least, most = pins
        other_columns = (0, len(self.whole) - len(least))
        lower = xp.maximum(self.lower, xp.pad(least, other_columns))
        upper = xp.minimum(self.upper, xp.pad(most, other_columns, constant_values=np.inf))
        unfixed_upper = xp.minimum(self.unfixed_upper, most)
        return replace(self, lower=lower, upper=upper, unfixed_upper=unfixed_upper, pins=pins)

    def between(self, least: Decisions, most: Decisions) -> "Program":
        """Returns the program with the staffing decisions of its first periods held between two tables."""
        columns = np.concatenate([self.columns[kind].indices for kind in STAFFING], -1)[: len(least)]
        staffing_columns = self.columns["train"].stop
        lower = np.zeros(staffing_columns)
        upper = np.full(staffing_columns, np.inf)
        lower[columns] = least
        upper[columns] = most
        return self.within((lower, upper))

    def pinned(self, plan: Plan, periods: int) -> "Program":
        """Returns the program with one plan's staffing decisions of the first `periods` periods fixed."""
        decisions = decisions_of(plan)[:periods]
        return self.between(decisions, decisions)

    def least_shortfall(self) -> "Program":
        """Returns the program with the shortage as its only cost. It is meant for a `lenient` problem."""
        is_shortage = np.isin(np.arange(len(self.cost)), self.columns["shortage"].indices)
        cost = self.cost * is_shortage
        unit = namespace(cost).ones(())
        return replace(self, cost=cost, offset=0 * self.offset, cost_unit=unit, counts_shortfall=True)

    def for_scenario(self, problem: Problem, scenario: int) -> "Program":
        """Returns the program with one scenario's demand in `rhs`, and with any other numbers of its own."""
        program = self
        if varied(problem):
            program = build_program(one_scenario(problem, scenario)).within(self.pins)
            if self.counts_shortfall:
                program = program.least_shortfall()
            program = replace(program, whole=self.whole)
        return replace(program, rhs=program.rhs_for(problem.demand[scenario]))


def lenient(problem: Problem) -> Problem:
    """Returns a copy in which any demand may go short, so as to measure how far a problem is from a plan.

    Shortage that the problem forbids costs 1 for each person's worth. Shortage that it allows is free.
    """
    xp = namespace(problem)
    shortage_cost = xp.ones((problem.periods, 1)) / output_units(problem)
    if problem.shortage_cost is not None:
        shortage_cost = shortage_cost * xp.isinf(problem.shortage_cost)
    return problem._with({"shortage_cost": shortage_cost})


def shortfall_program(problem: Problem) -> tuple[Problem, Program]:
    """Returns the `lenient` problem, and the program that finds its least forbidden shortage."""
    lenient_problem = lenient(problem)
    return lenient_problem, build_program(lenient_problem).least_shortfall()


def _column_blocks(problem: Problem) -> dict[str, Block]:
    """Lays out the columns, with one block for each kind of variable."""
    blocks = {}
    start = 0
    for kind in variables(problem):
        skips_last_period = kind in (*STAFFING, "classes")
        periods = problem.periods - 1 if skips_last_period else problem.periods
        blocks[kind] = Block(start, periods, entities=problem.layout.count(AXES[kind]), axis=AXES[kind])
        start = blocks[kind].stop
    return blocks


def _symbolic_stages(problem: Problem, train: Int[np.ndarray, "period course"]) -> Linear:
    """Expresses the trainees through the columns of the starts, so that they need none of their own.

    A stage holds what is left of those who started `age + 1` periods earlier, or of those in progress today.
    """
    layout = problem.layout
    course, age = np.array(layout.stages, int).reshape(-1, 2).T
    period = np.arange(problem.periods)[:, None]
    started = period - age - 1
    starts = Linear.of_columns(np.where(started >= 0, train[np.maximum(started, 0), course], ABSENT))
    if courses.staying(problem) is None or not layout.stages:
        stage_in_period_0 = np.maximum(np.arange(len(age)) - period, 0)
        return starts + problem.in_progress[stage_in_period_0] * (started < 0)
    shares_left = namespace(problem).concatenate([shares[:-1] for shares in courses.surviving(problem)])
    return starts * shares_left + simulate(problem, Plan(problem)).stages


def _symbolic_path(problem: Problem, columns: dict[str, Block]) -> Trajectory:
    """Makes a trajectory whose every amount is a `Linear` expression in the program's columns."""
    layout = problem.layout
    indices = {
        kind: np.full((problem.periods, layout.count(AXES[kind])), ABSENT)
        for kind in (*kinds_of(problem), *columns)
    }
    for kind, block in columns.items():
        indices[kind][: block.periods] = block.indices
    tables = {kind: Linear.of_columns(index) for kind, index in indices.items()}
    return Trajectory(**tables, stages=_symbolic_stages(problem, indices["train"]), layout=layout)


def _symbolic_constraints(problem: Problem, path: Trajectory) -> dict[str, rules.LimitedAmount]:
    """States the dynamics, and then every other constraint with a demand of zero."""
    moves = Moves(path.hire, path.dismiss, path.train).with_undecided(problem)
    after_step = step(problem, State(path.headcount, path.stages), moves).headcount
    # The last period wraps round to the first, but gets no row.
    next_headcount = replace(path.headcount, column=np.roll(path.headcount.column, -1, 0))
    dynamics = rules.LimitedAmount("worker", next_headcount, after_step, equality=True)
    no_demand = np.zeros((problem.periods, len(problem.tasks)))
    return {"dynamics": dynamics, **rules.constraints(problem, path, no_demand)}


class _Entries(NamedTuple):
    """Entries of a sparse matrix."""

    row: Int[np.ndarray, " entry"]
    column: Int[np.ndarray, " entry"]
    value: Float[Values, " entry"]


def _entries(table: Linear, block: Block) -> _Entries:
    """Lists the terms of a table of expressions, as entries in a block of rows."""
    period, term = np.nonzero(table.column[: block.periods] != ABSENT)
    return _Entries(
        row=block.indices[period, table.entity[term]],
        column=table.column[period, term],
        value=table.weight[period, term],
    )


def build_program(problem: Problem) -> Program:
    """Derives the program of a problem. Its numbers are float64 NumPy, or traced if the problem's are.

    If numbers other than the demand differ by scenario, the program has those of their `envelope`. It then
    only shows which rows and columns there are, and `for_scenario` gives the program to solve.
    """
    problem = envelope(problem)
    xp = namespace(problem)
    columns = _column_blocks(problem)
    path = _symbolic_path(problem, columns)

    rows = {}
    entries = []
    rhs = []
    equality = []
    start = 0
    for key, constraint in _symbolic_constraints(problem, path).items():
        excess = constraint.amount - constraint.limit
        periods = problem.periods - 1 if key == "dynamics" else problem.periods
        block = Block(start, periods, entities=excess.shape[1], axis=constraint.axis)
        rows[key] = block
        entries.append(_entries(excess, block))
        rhs.append(-excess.constant[:periods].ravel())
        equality.append(np.full(block.size, constraint.equality))
        start = block.stop

    spending = rules.period_cost(problem, path)
    prices = _entries(spending, Block(start=0, periods=problem.periods, entities=1, axis="total"))
    column_count = max(block.stop for block in columns.values())
    ranges = rules.ranges(problem)
    whole_kinds = rules.whole_kinds(problem)

    def by_column(tables: dict[str, Values]) -> Values:
        return xp.concatenate([tables[kind][: block.periods].ravel() for kind, block in columns.items()])

    def units_of(blocks: dict[str, Block]) -> Values:
        tiled = [xp.tile(units(problem, block.axis), block.periods) for block in blocks.values()]
        return xp.concatenate(tiled)

    return Program(
        columns=columns,
        rows=rows,
        row=np.concatenate([part.row for part in entries]),
        column=np.concatenate([part.column for part in entries]),
        value=xp.concatenate([part.value for part in entries]),
        rhs=xp.concatenate(rhs),
        equality=np.concatenate(equality),
        cost=add_up(prices.column, prices.value, column_count),
        offset=spending.constant.sum(),
        lower=by_column({kind: limits.lower for kind, limits in ranges.items()}),
        upper=by_column({kind: limits.upper for kind, limits in ranges.items()}),
        whole=np.concatenate([np.full(block.size, kind in whole_kinds) for kind, block in columns.items()]),
        row_unit=units_of(rows),
        column_unit=units_of(columns),
        cost_unit=money_unit(problem),
        unfixed_upper=xp.concatenate([getattr(problem, rules.CAPS[kind])[:-1].ravel() for kind in STAFFING]),
    )
