"""Writes a scenario's program as an MPS or LP file, with names that a person and any solver can read."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

import highspy

from jaxmpp.errors import InputError
from jaxmpp.files.atomic import StrPath, atomic_path
from jaxmpp.model import Layout, Problem
from jaxmpp.model.program import Block, build_program
from jaxmpp.model.variation import one_scenario
from jaxmpp.solvers.highs import build_model

SUFFIXES = (".mps", ".lp")
_LONGEST_WORD = 40


def _words(names: Sequence[str], axis: str) -> list[str]:
    """Distinct words of ASCII letters, digits and underscores. A name with none gets its position."""
    words: dict[str, str] = {}
    for position, name in enumerate(names, 1):
        letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
        word = "_".join(re.findall("[A-Za-z0-9]+", letters))[:_LONGEST_WORD] or f"{axis}{position}"
        while word.lower() in words:  # some solvers ignore case
            word += f"_{position}"
        words[word.lower()] = word
    return list(words.values())


def _names(layout: Layout, blocks: Mapping[str, Block]) -> Iterator[str]:
    """KIND.NAME.PERIOD for each row or column, such as hire.nurse.3."""
    words = {axis: _words(layout.names(axis), axis) for axis in ("task", "worker", "course", "rule")}
    words["class"] = [words["course"][course] for course in layout.classed]
    words["skill"] = [f"{words['worker'][worker]}.{words['task'][task]}" for worker, task in layout.skills]
    words["total"] = ["all"]
    for kind, block in blocks.items():
        yield from (
            f"{kind}.{word}.{period}" for period in range(block.periods) for word in words[block.axis]
        )


def write_model(problem: Problem, path: StrPath, scenario: int = 0, relax: bool = False) -> None:
    """The file's optimum is the scenario's least cost, constant terms included."""
    program = build_program(one_scenario(problem, scenario))
    highs = build_model(program, problem.demand[scenario], relax)
    model = highs.getLp()
    if model.num_col_ != len(program.cost):
        raise InputError(f"{path}: the problem has figures too large for HiGHS to write; use a larger unit.")
    model.model_name_ = _words([problem.name], "problem")[0]
    model.col_names_ = list(_names(problem.layout, program.columns))
    model.row_names_ = list(_names(problem.layout, program.rows))
    highs.passModel(model)
    # A limit that is infinite in some periods leaves rows with no bound, which LP files cannot state.
    free = [row for row, upper in enumerate(model.row_upper_) if upper == highspy.kHighsInf]
    highs.deleteRows(len(free), free)
    with atomic_path(path) as draft:
        # HiGHS does not notice a full disk, so look for the file's last word.
        status = highs.writeModel(str(draft))
        with draft.open("rb") as file:
            file.seek(max(0, draft.stat().st_size - 16))
            complete = file.read().lower().split()[-1:] in ([b"end"], [b"endata"])
        if status == highspy.HighsStatus.kError or not complete:
            raise OSError("HiGHS could not finish the file")
