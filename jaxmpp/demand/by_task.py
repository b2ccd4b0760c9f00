"""A number that may be given once for all tasks, or task by task."""

from collections.abc import Mapping, Sequence
from math import inf
from numbers import Real
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxmpp.errors import InputError, suggest
from jaxmpp.files.text import fold

OTHERS = "*"


def parse(option: str, texts: Sequence[str] | None) -> dict[str, float] | None:
    """From a flag's values, each a number or TASK=NUMBER. Commas may join several."""
    given = {}
    for text in texts or ():
        pieces = text.split(",")
        for piece in pieces if all("=" in piece for piece in pieces[1:]) and "=" in pieces[0] else [text]:
            task, _, figure = piece.rpartition("=")
            try:
                number = float(figure.strip().removesuffix("%")) / (100 if figure.endswith("%") else 1)
            except ValueError:
                raise InputError(f"{option}: expected a number, or TASK=NUMBER; not {piece!r:.60}.") from None
            given[task.strip() or OTHERS] = number
    return given or None


def by_task(
    name: str,
    given: Any,
    tasks: Sequence[str],
    wanted: str = "a number above 0",
    within: tuple[float, float] = (1e-9, inf),
    default: float | None = None,
) -> Float[np.ndarray, " task"]:
    """From a number, a list in the tasks' order, or a dictionary in which "*" stands for the other tasks."""
    if isinstance(given, Mapping):
        values = {fold(str(task)): value for task, value in given.items()}
        for task in (task for task in given if fold(str(task)) not in (OTHERS, *map(fold, tasks))):
            raise InputError(f"{name}: unknown task {task!r}; {suggest(task, tasks)}")
        found = [values.get(fold(task), values.get(OTHERS, default)) for task in tasks]
    else:
        found = list(given) if np.ndim(given) == 1 else [default if given is None else given] * len(tasks)
    if len(found) != len(tasks):
        raise InputError(f"{name}: has {len(found)} numbers; give one, or {len(tasks)}, one for each task.")
    for task, value in zip(tasks, found, strict=True):
        if value is None:
            raise InputError(f"{name}: has nothing for task {task!r}; give {wanted}.")
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not within[0] <= float(value) < within[1]
        ):
            raise InputError(f"{name}: give {wanted}; not {value!r:.60}.")
    return np.array(found, float)
