"""Which rows and columns of the model's program the engine iterates on. No number is looked at.

A one-task type's assignment is its headcount, so the two columns merge and its balance row goes.
A hire, dismissal or shortage that appears in one row only is folded into that row, as a price on
missing it.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jaxmpp.model import Layout
from jaxmpp.model.program import Block, Program

GONE = -1


class Columns(NamedTuple):
    """A kind that is folded or unused has no entities."""

    hire: Block
    dismiss: Block
    train: Block
    headcount: Block
    assign: Block
    overtime: Block


class Rows(NamedTuple):
    dynamics: Block
    balance: Block
    demand: Block
    max_overtime: Block
    max_dismiss_share: Block
    max_start_share: Block
    budget: Block


class Reduction(NamedTuple):
    columns: Columns
    rows: Rows
    column_of: Int[np.ndarray, " program_column"]  # GONE if folded
    row_of: Int[np.ndarray, " program_row"]  # GONE if dropped
    splitters: Int[np.ndarray, " worker"]  # the types that keep a balance row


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


def reduce_program(layout: Layout, program: Program) -> Reduction:
    owner = np.array([worker for worker, _ in layout.skills])
    splits = (np.bincount(owner) > 1) | ("overtime" in program.columns)
    appearances = np.bincount(program.column, minlength=len(program.cost))
    kept = {"assign": np.flatnonzero(splits[owner]), "balance": np.flatnonzero(splits)}
    for kind in ("hire", "dismiss"):
        if (appearances[program.columns[kind].span] == 1).all():
            kept[kind] = np.arange(0)
    columns, column_of = _renumber(program.columns, Columns._fields, kept)
    rows, row_of = _renumber(program.rows, Rows._fields, kept)
    merged = np.flatnonzero(~splits[owner])
    headcounts = program.columns["headcount"].indices[:, owner[merged]]
    column_of[program.columns["assign"].indices[:, merged]] = column_of[headcounts]
    return Reduction(Columns(*columns), Rows(*rows), column_of, row_of, kept["balance"])
