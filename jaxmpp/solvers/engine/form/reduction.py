"""Chooses the rows and columns of the model's program that the engine iterates on.

- A type with one task is assigned as a whole, so its assignment and headcount merge into one column and its
  balance row is dropped. The other types, and all types if there is overtime, are called splitters.
- A shortage is folded into its row: it loses its column, and becomes a price on missing that row. So is a
  hire or dismissal that appears in one row only, or that is ruled out wherever it is not fixed.
- A share limit has rows only for the types or courses that state it.

Numbers that are being traced rule nothing out, since their values are unknown.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jaxmpp.model import Layout
from jaxmpp.model.arrays import is_traced
from jaxmpp.model.program import CLASS_ROWS, Block, Program

# The new index of a row or column that the engine does not have.
GONE = -1
# The dynamics, and the rows on how time is shared.
SHARING_ROWS = ("dynamics", "balance", "demand", "max_overtime")


def limits_staffing(key: str) -> bool:
    """Says whether the rows of this key are shares, rules or a budget. For classes, see `classes.py`."""
    return key not in SHARING_ROWS + CLASS_ROWS


class ColumnBlocks(NamedTuple):
    """Where each kind of variable lies in x, in order. A kind that is folded or unused has no entities."""

    hire: Block
    dismiss: Block
    train: Block
    headcount: Block
    assign: Block  # of the splitters only
    overtime: Block
    stock: Block  # stock and backlog count what one person does in a period
    backlog: Block


class RowBlocks(NamedTuple):
    """Where each kind of constraint lies among the rows, in order. An unused kind has no entities."""

    dynamics: Block
    balance: Block  # a splitter's assignments add up to its people and their overtime
    demand: Block
    max_overtime: Block
    max_dismiss_share: Block
    max_start_share: Block
    at_least: Block
    at_most: Block
    budget: Block
    rounding_cut: Block  # one for each demand row, where whole people work at unequal rates


class Reduction(NamedTuple):
    """The engine's rows and columns, and where those of the program went."""

    columns: ColumnBlocks
    rows: RowBlocks
    column_of: Int[np.ndarray, " program_column"]  # GONE if folded
    row_of: Int[np.ndarray, " program_row"]  # GONE if dropped
    splitters: Int[np.ndarray, " splitter"]  # the types that keep a balance row
    limited: dict[str, Int[np.ndarray, " entity"]]  # by key that `limits_staffing`, the entities with rows


def _renumber(
    blocks: dict[str, Block], kinds: tuple[str, ...], kept: dict[str, np.ndarray]
) -> tuple[list[Block], Int[np.ndarray, " old"]]:
    """Lays the blocks of `kinds` end to end, and returns them with the new place of each old index.

    `kept` lists the entities that stay, for the kinds that lose some.
    """
    new_blocks = []
    new_index = np.full(max(block.stop for block in blocks.values()), GONE)
    unused = Block(start=0, periods=0, entities=0, axis="total")
    start = 0
    for kind in kinds:
        old = blocks.get(kind, unused)
        entities = kept.get(kind, np.arange(old.entities))
        new = old._replace(start=start, entities=len(entities))
        new_blocks.append(new)
        new_index[old.indices[:, entities]] = new.indices
        start = new.stop
    return new_blocks, new_index


def _limited_entities(program: Program, block: Block) -> Int[np.ndarray, " entity"]:
    """Returns the entities of a block of rows that have, or may have, a finite limit in some period."""
    if is_traced(program.rhs) or block.axis == "total":
        return np.arange(block.entities)
    return np.flatnonzero(np.isfinite(block.table(program.rhs)).any(0))


def _folded_moves(layout: Layout, program: Program, row_of: np.ndarray, folds: bool) -> list[str]:
    """Returns those of "hire" and "dismiss" that need no columns."""
    appearances = np.bincount(program.column[row_of[program.row] != GONE], minlength=len(program.cost))
    folded = []
    for kind in ("hire", "dismiss"):
        span = program.columns[kind].span
        ruled_out = not is_traced(program.upper) and not program.unfixed_upper[span].any()
        only_in_dynamics = (appearances[span] == 1).all() and not layout.rules
        if ruled_out or (folds and only_in_dynamics):
            folded.append(kind)
    return folded


def reduce_program(
    layout: Layout, program: Program, shaped_like: Reduction | None = None, folds: bool = True
) -> Reduction:
    """Works out which rows and columns the engine needs.

    With `shaped_like`, the result has that reduction's shape, so that the two programs share compiled code.
    Without `folds`, hires and dismissals keep their columns unless they are ruled out.
    """
    worker_of_skill = np.array([worker for worker, _ in layout.skills])
    is_splitter = (np.bincount(worker_of_skill) > 1) | ("overtime" in program.columns)
    splitters = np.flatnonzero(is_splitter)

    if shaped_like is None:
        limits = {key: block for key, block in program.rows.items() if limits_staffing(key)}
        limited = {key: _limited_entities(program, block) for key, block in limits.items()}
    else:
        limited = shaped_like.limited
    rows, row_of = _renumber(program.rows, RowBlocks._fields, {"balance": splitters} | limited)

    if shaped_like is None:
        folded = _folded_moves(layout, program, row_of, folds)
    else:
        folded = [kind for kind in ("hire", "dismiss") if not getattr(shaped_like.columns, kind).entities]
    kept_columns = {kind: np.arange(0) for kind in folded}
    kept_columns["assign"] = np.flatnonzero(is_splitter[worker_of_skill])
    columns, column_of = _renumber(program.columns, ColumnBlocks._fields, kept_columns)

    merged_skills = np.flatnonzero(~is_splitter[worker_of_skill])
    headcounts = program.columns["headcount"].indices[:, worker_of_skill[merged_skills]]
    column_of[program.columns["assign"].indices[:, merged_skills]] = column_of[headcounts]
    return Reduction(
        columns=ColumnBlocks(*columns),
        rows=RowBlocks(*rows),
        column_of=column_of,
        row_of=row_of,
        splitters=splitters,
        limited=limited,
    )


def with_rounding_cuts(reduction: Reduction) -> Reduction:
    """Adds a last block of rows, with a rounding cut for each demand row."""
    rows = reduction.rows
    cuts = rows.demand._replace(start=rows.budget.stop)
    return reduction._replace(rows=rows._replace(rounding_cut=cuts))
