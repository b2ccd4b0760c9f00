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

CLASS_ROWS = ("class_size", "min_class_size")

Pins = tuple[Float[Values, " staffing"], Float[Values, " staffing"]]  # on the first columns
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
        return vectors[..., self.span].reshape(*vectors.shape[:-1], self.periods, self.entities)


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost @ x + offset` over `lower <= x <= upper`, where `K x <= rhs`, or `==` in equality rows.

    K has `value[k]` at `(row[k], column[k])`; repeated positions add up. The demand rows read
    `-supply - shortage <= rhs - demand`, so one program serves every scenario: see `rhs_for`.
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
    # One person's worth of each row, column and of the cost: see `jaxmpp.model.units`.
    row_unit: Float[Values, " row"]
    column_unit: Float[Values, " column"]
    cost_unit: Float[Values, ""]
    pins: Pins | None = None  # limits that are not the problem's own
    counts_shortfall: bool = False

    def rhs_for(self, demand: Float[Values, "period task"]) -> Float[Values, " row"]:
        block = self.rows["demand"]
        return self.rhs - namespace(demand).pad(demand.ravel(), (block.start, len(self.rhs) - block.stop))

    def cost_of(self, x: Float[np.ndarray, " column"]) -> float:
        return float(self.cost @ x + self.offset)

    def plan(self, problem: Problem, x: Float[Values, "*scenario column"]) -> Plan:
        decided = [kind for kind in self.columns if kind not in ("headcount", "classes")]
        return Plan(problem, **{kind: self.columns[kind].table(x) for kind in decided})

    def vector(self, path: Trajectory) -> Float[Values, "*scenario column"]:
        tables = [getattr(path, kind)[..., : block.periods, :] for kind, block in self.columns.items()]
        flat = [table.reshape(*table.shape[:-2], table.shape[-2] * table.shape[-1]) for table in tables]
        return namespace(flat).concatenate(flat, -1)

    def relaxed(self) -> "Program":
        return replace(self, whole=np.zeros_like(self.whole))

    def committed(self, periods: int) -> Bool[np.ndarray, " column"]:
        """The hires, dismissals and course starts of the first `periods` periods."""
        mask = np.zeros(len(self.whole), bool)
        for kind in STAFFING:
            mask[self.columns[kind].indices[:periods]] = True
        return mask

    def within(self, pins: Pins | None) -> "Program":
        """A decision pinned past its limit leaves lower above upper, so that the program has no plan."""
        if pins is None:
            return self
        xp, rest = namespace(self.lower, pins), (0, len(self.whole) - len(pins[0]))
        lower = xp.maximum(self.lower, xp.pad(pins[0], rest))
        upper = xp.minimum(self.upper, xp.pad(pins[1], rest, constant_values=np.inf))
        return replace(self, lower=lower, upper=upper, pins=pins)

    def between(self, least: Decisions, most: Decisions) -> "Program":
        """The program with the staffing decisions of its first periods held within these."""
        at = np.concatenate([self.columns[kind].indices for kind in STAFFING], -1)[: len(least)]
        lower, upper = np.zeros(size := self.columns["train"].stop), np.full(size, np.inf)
        lower[at], upper[at] = least, most
        return self.within((lower, upper))

    def pinned(self, plan: Plan, periods: int) -> "Program":
        """The program with one plan's staffing decisions of the first `periods` periods fixed."""
        return self.between(*[decisions_of(plan)[:periods]] * 2)

    def least_shortfall(self) -> "Program":
        """With the shortage as its only cost: see `lenient`."""
        cost = self.cost * np.isin(np.arange(len(self.cost)), self.columns["shortage"].indices)
        unit = namespace(cost).ones(())
        return replace(self, cost=cost, offset=0 * self.offset, cost_unit=unit, counts_shortfall=True)

    def for_scenario(self, problem: Problem, scenario: int) -> "Program":
        """With one scenario's own demand and other numbers."""
        own = self
        if varied(problem):
            own = build_program(one_scenario(problem, scenario)).within(self.pins)
            own = replace(own.least_shortfall() if self.counts_shortfall else own, whole=self.whole)
        return replace(own, rhs=own.rhs_for(problem.demand[scenario]))


def lenient(problem: Problem) -> Problem:
    """The same rules, but all demand may go short, at a cost of one for each person's worth not allowed."""
    xp = namespace(problem)
    must_meet = xp.ones((problem.periods, 1)) / output_units(problem)
    if problem.shortage_cost is not None:
        must_meet = must_meet * xp.isinf(problem.shortage_cost)
    return problem._with({"shortage_cost": must_meet})


def shortfall_program(problem: Problem) -> tuple[Problem, Program]:
    return lenient(problem), build_program(lenient(problem)).least_shortfall()


def _column_blocks(problem: Problem) -> dict[str, Block]:
    blocks, start = {}, 0
    for kind in variables(problem):
        periods = problem.periods - (kind in (*STAFFING, "classes"))
        blocks[kind] = Block(start, periods, problem.layout.count(AXES[kind]), AXES[kind])
        start = blocks[kind].stop
    return blocks


def _symbolic_path(problem: Problem, columns: dict[str, Block]) -> Trajectory:
    layout, periods = problem.layout, problem.periods
    indices = {
        kind: np.full((periods, layout.count(AXES[kind])), ABSENT) for kind in (*kinds_of(problem), *columns)
    }
    for kind, block in columns.items():
        indices[kind][: block.periods] = block.indices

    # A stage holds those who started age + 1 periods ago, so stages need no columns of their own.
    course, age = np.array(layout.stages, int).reshape(-1, 2).T
    now = np.arange(periods)[:, None]
    started = now - age - 1
    stages = Linear.of_columns(
        np.where(started >= 0, indices["train"][np.maximum(started, 0), course], ABSENT)
    )
    if courses.staying(problem) is None or not layout.stages:
        stages += problem.in_progress[np.maximum(np.arange(len(age)) - now, 0)] * (started < 0)
    else:
        left = namespace(problem).concatenate([shares[:-1] for shares in courses.surviving(problem)])
        stages = stages * left + simulate(problem, Plan(problem)).stages
    tables = {kind: Linear.of_columns(index) for kind, index in indices.items()}
    return Trajectory(**tables, stages=stages, layout=layout)


def _entries(table: Linear, block: Block) -> tuple[np.ndarray, np.ndarray, Values]:
    period, term = np.nonzero(table.column[: block.periods] != ABSENT)
    return block.indices[period, table.entity[term]], table.column[period, term], table.weight[period, term]


def build_program(problem: Problem) -> Program:
    """The program of a problem. Its numbers are float64 NumPy, or traced if the problem's are.

    Where numbers differ by scenario it has those of their envelope, and only shows the programs' shape.
    """
    problem = envelope(problem)
    xp, periods = namespace(problem), problem.periods
    columns = _column_blocks(problem)
    size = max(block.stop for block in columns.values())
    path = _symbolic_path(problem, columns)

    moves = Moves(path.hire, path.dismiss, path.train, problem.attrition, problem.leavers)
    arriving = step(problem, State(path.headcount, path.stages), moves).headcount
    next_headcount = replace(path.headcount, column=np.roll(path.headcount.column, -1, 0))
    constraints = {"dynamics": rules.Constraint("worker", next_headcount, arriving, equality=True)}
    constraints |= rules.constraints(problem, path, np.zeros((periods, len(problem.tasks))))

    rows, entries, rhs, equality, start = {}, [], [], [], 0
    for key, rule in constraints.items():
        excess = rule.amount - rule.limit
        rows[key] = block = Block(start, periods - (key == "dynamics"), excess.shape[1], rule.axis)
        entries.append(_entries(excess, block))
        rhs.append(-excess.constant[: block.periods].ravel())
        equality.append(np.full(block.size, rule.equality))
        start = block.stop
    row, column, value = zip(*entries, strict=True)

    spending = rules.period_cost(problem, path)
    _, paid_for, price = _entries(spending, Block(0, periods, 1, "total"))
    ranges, whole = rules.ranges(problem), rules.whole_kinds(problem)

    def units_of(blocks: dict[str, Block]) -> Values:
        return xp.concatenate([xp.tile(units(problem, b.axis), b.periods) for b in blocks.values()])

    return Program(
        columns=columns,
        rows=rows,
        row=np.concatenate(row),
        column=np.concatenate(column),
        value=xp.concatenate(value),
        rhs=xp.concatenate(rhs),
        equality=np.concatenate(equality),
        cost=add_up(paid_for, price, size),
        offset=spending.constant.sum(),
        lower=xp.concatenate([ranges[kind].lower[: b.periods].ravel() for kind, b in columns.items()]),
        upper=xp.concatenate([ranges[kind].upper[: b.periods].ravel() for kind, b in columns.items()]),
        whole=np.concatenate([np.full(b.size, kind in whole) for kind, b in columns.items()]),
        row_unit=units_of(rows),
        column_unit=units_of(columns),
        cost_unit=money_unit(problem),
    )
