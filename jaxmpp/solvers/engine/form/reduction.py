"""Which rows and columns of the model's program the engine iterates on.

A one-task type's assignment is its headcount, so the two columns merge and its balance row goes.
A hire, dismissal or shortage that appears in one row only, or is ruled out, is folded into that row as a
price on missing it. A share limit has rows only for those who state it. Traced numbers rule nothing out.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jaxmpp.model import Layout
from jaxmpp.model.arrays import is_traced
from jaxmpp.model.program import CLASS_ROWS, Block, Program

GONE = -1
# The dynamics, and the rows on how time is shared.
SHARING_ROWS = ("dynamics", "balance", "demand", "max_overtime")


def limits_staffing(key: str) -> bool:
    """Classes are kept apart: see `classes.py`."""
    return key not in SHARING_ROWS + CLASS_ROWS


class Columns(NamedTuple):
    """A kind that is folded or unused has no entities."""

    hire: Block
    dismiss: Block
    train: Block
    headcount: Block
    assign: Block
    overtime: Block
    stock: Block  # these two are in people's worth of output
    backlog: Block


class Rows(NamedTuple):
    dynamics: Block
    balance: Block
    demand: Block
    max_overtime: Block
    max_dismiss_share: Block
    max_start_share: Block
    at_least: Block
    at_most: Block
    budget: Block
    rounding_cut: Block  # one for each demand row, where whole people work at unequal rates


class Reduction(NamedTuple):
    columns: Columns
    rows: Rows
    column_of: Int[np.ndarray, " program_column"]  # GONE if folded
    row_of: Int[np.ndarray, " program_row"]  # GONE if dropped
    splitters: Int[np.ndarray, " worker"]  # the types that keep a balance row
    limited: dict[str, Int[np.ndarray, " entity"]]  # by key, those who have a row that limits staffing alone


def _renumber(
    blocks: dict[str, Block], kinds: tuple[str, ...], kept: dict[str, np.ndarray]
) -> tuple[list[Block], np.ndarray]:
    new_blocks, start = [], 0
    new_index = np.full(max(block.stop for block in blocks.values()), GONE)
    for kind in kinds:
        old = blocks.get(kind, Block(0, 0, 0, "total"))
        entities = kept.get(kind, np.arange(old.entities))
        new_blocks.append(block := Block(start, old.periods, len(entities), old.axis))
        new_index[old.indices[:, entities]] = block.indices
        start = block.stop
    return new_blocks, new_index


def _limited(program: Program, block: Block) -> Int[np.ndarray, " entity"]:
    if is_traced(program.rhs) or block.axis == "total":
        return np.arange(block.entities)
    return np.flatnonzero(np.isfinite(block.table(program.rhs)).any(0))


def with_rounding_cuts(reduction: Reduction) -> Reduction:
    rows = reduction.rows
    return reduction._replace(rows=rows._replace(rounding_cut=rows.demand._replace(start=rows.budget.stop)))


def reduce_program(
    layout: Layout, program: Program, like: Reduction | None = None, folds: bool = True
) -> Reduction:
    """With `like`, it has that reduction's shape, so that the two share compiled code.

    Without `folds`, hires and dismissals keep their columns unless they are ruled out.
    """
    stated = {key: _limited(program, block) for key, block in program.rows.items() if limits_staffing(key)}
    limited = like.limited if like else stated
    owner = np.array([worker for worker, _ in layout.skills])
    splits = (np.bincount(owner) > 1) | ("overtime" in program.columns)
    kept = {"assign": np.flatnonzero(splits[owner]), "balance": np.flatnonzero(splits)}
    rows, row_of = _renumber(program.rows, Rows._fields, kept | limited)
    appearances = np.bincount(program.column[row_of[program.row] != GONE], minlength=len(program.cost))
    for kind in ("hire", "dismiss"):
        span = program.columns[kind].span
        ruled_out = not is_traced(program.upper) and not program.upper[span].any()
        alone = folds and (appearances[span] == 1).all() and not layout.rules
        if not getattr(like.columns, kind).entities if like else ruled_out or alone:
            kept[kind] = np.arange(0)
    columns, column_of = _renumber(program.columns, Columns._fields, kept)
    merged = np.flatnonzero(~splits[owner])
    headcounts = program.columns["headcount"].indices[:, owner[merged]]
    column_of[program.columns["assign"].indices[:, merged]] = column_of[headcounts]
    return Reduction(Columns(*columns), Rows(*rows), column_of, row_of, kept["balance"], limited)
