"""Builds a Problem from a problem file, its demand table, and any variant or other changes."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.reading import is_table, read_demand
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, naming, notice
from jaxmpp.files.atomic import StrPath
from jaxmpp.io import variants
from jaxmpp.io.problem_text import MODEL_KEYS, check_top_level, parse, read_text
from jaxmpp.io.variants import BASE
from jaxmpp.model import Problem
from jaxmpp.model.precedence import Overrides
from jaxmpp.model.tables.changes import Change, Keys, apply
from jaxmpp.model.tables.paths import is_demand_list
from jaxmpp.model.tables.sections import checked_section
from jaxmpp.model.tables.values import numbers
from jaxmpp.timing import timed

logger = logging.getLogger(__name__)

_MOST_NAMED = 4  # changed keys that stand before a message, so that it stays short


def load(
    path: StrPath,
    demand: object = None,
    *,
    variant: str | None = None,
    changes: Mapping[str, object] | None = None,
    **table_options: object,
) -> Problem:
    """Reads a problem file and its demand table.

    Whatever is read but ignored, dropped or reordered gives the warning `InputNotice`. That includes a
    table's scenario weights; to get those, use `jaxmpp.io.load_with_weights`.

    Args:
        path: The problem file, in TOML.
        demand: Demand to use in place of the file's own. It is a table's path, a pandas or Polars frame, a
            dictionary of columns, or an array of shape (period, task) or (scenario, period, task).
        variant: The name of one of the file's `[variants]`, whose changes are applied. The default, like
            `"base"`, is the problem as it stands.
        changes: New values by their dotted keys, such as `{"workers.ward.wage": 3600}`. They are applied
            after the variant, and outrank the columns of the demand table.
        **table_options: How to read an unusual table, such as `sheet="Forecast"` or `per="month"`. The
            manual's page on demand tables lists them. They outrank the options under `[table]` in the file.

    Returns:
        The problem. If neither the file nor `demand` gives any demand, it has no scenarios.

    Raises:
        InputError: If a file cannot be read, or a key, a change, a table or an option is wrong. The message
            names the place and the fix.
    """
    return read_problem(path, demand, table_options, variant=variant, settings=changes).problem


def load_variants(
    path: StrPath,
    demand: object = None,
    *,
    changes: Mapping[str, object] | None = None,
    **table_options: object,
) -> dict[str, Problem]:
    """Reads a problem file once as it stands, and once for each of its variants.

    Args:
        path: The problem file, in TOML.
        demand: Demand to use in all of them in place of their own, as for `load`.
        changes: New values by their dotted keys, as for `load`. They are applied to all of them.
        **table_options: How to read an unusual table, as for `load`.

    Returns:
        The problem as it stands under the name `"base"`, and then each variant under its own name, in the
            file's order. This is what `compare` takes.

    Raises:
        InputError: If the problem or any of its variants cannot be loaded.
    """
    names = [BASE, *variants_in(path)]
    return {name: load(path, demand, variant=name, changes=changes, **table_options) for name in names}


def load_with_weights(
    path: StrPath,
    demand: object = None,
    *,
    variant: str | None = None,
    changes: Mapping[str, object] | None = None,
    **table_options: object,
) -> tuple[Problem, np.ndarray | None]:
    """Reads a problem file as `load` does, and also returns the scenario weights of its demand table.

    Args:
        path: The problem file, in TOML.
        demand: Demand to use in place of the file's own, as for `load`.
        variant: The name of one of the file's `[variants]`, as for `load`.
        changes: New values by their dotted keys, as for `load`.
        **table_options: How to read an unusual table, as for `load`. `weight_column` names the column
            of weights.

    Returns:
        The problem, and the weights to give to `hedge`. They have the shape (scenario,) and sum to 1, or are
            None if there is no table with weights.

    Raises:
        InputError: If a file cannot be read, or a key, a change, a table or an option is wrong.
    """
    loaded = read_problem(path, demand, table_options, weighted=True, variant=variant, settings=changes)
    return loaded.problem, loaded.weights


def variants_in(path: StrPath) -> list[str]:
    """Returns the names of the variants that a problem file defines."""
    with naming(path):
        return variants.variant_names(parse(read_text(Path(path))))


def demand_paths(path: StrPath) -> list[Path]:
    """Returns the demand tables that a problem file and its variants name."""
    with naming(path):
        keys = parse(read_text(Path(path)))
        check_top_level(keys)
        owners = [keys, *(keys["variants"][name] for name in variants.variant_names(keys))]
    names = [owner.get("demand") for owner in owners]
    return [table_path_of(Path(path), name) for name in names if isinstance(name, str)]


class Loaded(NamedTuple):
    """A problem, with what it was made from besides the keys of its file."""

    problem: Problem
    table: DemandTable | None  # None if the demand is an array or the tasks' own lists
    changes: list[Change]  # that were applied to the file's keys

    @property
    def weights(self) -> Float[np.ndarray, " scenario"] | None:
        return self.table.weights if self.table else None


class Files:
    """Where a problem's text and tables come from. This one reads them from the disk each time."""

    def text(self, path: Path) -> str:
        return read_text(path)

    def table(self, source: object, tasks: Sequence[str], options: Mapping[str, object]) -> DemandTable:
        return read_demand(source, tasks, **options)


_ON_DISK = Files()


class _ChangedFile(NamedTuple):
    """A problem file's keys, after a variant and other settings have been applied to them."""

    path: Path
    description: str  # the path and what was changed, to stand before a message
    keys: Keys
    changes: list[Change]
    tasks: Mapping[str, Mapping[str, object]]
    added_tasks: set[str]  # that only the changes define
    table_options: Mapping[str, object]  # those under [table]

    @property
    def table_path(self) -> Path | None:
        """The demand table that the file names, if it names one."""
        return table_path_of(self.path, self.keys["demand"]) if "demand" in self.keys else None


def read_problem(
    path: StrPath,
    demand: object,
    table_options: Mapping[str, object],
    *,
    weighted: bool = False,
    variant: str | None = None,
    settings: Mapping[str, object] | None = None,
    log_level: int = logging.INFO,
    files: Files = _ON_DISK,
    is_own_demand: bool = False,
) -> Loaded:
    """Reads a problem file with its table, a variant and `settings`, in the order of `model.precedence`.

    The arguments are those of `load`. `weighted` says that the caller uses a table's scenario weights;
    otherwise they get a notice that they are ignored. With `is_own_demand`, changed demand lists outrank
    `demand`, as they do the table that the file names.
    """
    path = Path(path)
    options = TableOptions.of(table_options).given()
    work = f"Loaded the problem {path}"
    if variant not in (None, BASE):
        work = f"Loaded variant {variant} of the problem {path}"
    with timed(logger, work, log_level):
        file = _read_changed(path, variant, settings, files)
        demand, lists = _chosen_demand(file, demand, is_own_demand)
        table = _read_table(file, demand, lists, options, files)
        if table and table.weights is not None and not weighted:
            notice(
                f"{path}: scenario weights are ignored; only hedging uses them (jaxmpp.io.load_with_weights)."
            )
        with naming(file.description):
            if table and lists:
                table = _with_demand_lists(table, list(file.tasks), lists)
            return Loaded(problem=_build(file, table, demand), table=table, changes=file.changes)


def table_path_of(problem_path: Path, name: str) -> Path:
    """Finds a table whose name is relative to a problem file, and may have either kind of slash."""
    return problem_path.parent / name.replace("\\", "/")


def describe_changed(path: Path, variant: str | None, settings: Mapping[str, object] | None) -> str:
    """Names a file and what was changed in it, since a fault may lie in either."""
    changed = list(settings or ())[:_MOST_NAMED]
    if variant not in (None, BASE):
        changed.insert(0, f"variant {variant}")
    return f"{path}, with {', '.join(changed)}" if changed else str(path)


def _read_changed(
    path: Path, variant: str | None, settings: Mapping[str, object] | None, files: Files
) -> _ChangedFile:
    """Parses a problem file, and applies first the variant's changes and then the settings."""
    with naming(path):
        text = files.text(path)
        keys = parse(text)
        check_top_level(keys)
        changes = variants.variant_changes(text, keys, variant) + variants.as_changes(settings)
    tasks_before = set(keys["tasks"]) if isinstance(keys.get("tasks"), Mapping) else set()

    description = describe_changed(path, variant, settings)
    with naming(description):
        apply(keys, changes)
        check_top_level(keys)
        tasks = checked_section("task", keys.get("tasks", {}))
        table_options = TableOptions.of(keys.get("table", {})).given()
    return _ChangedFile(
        path=path,
        description=description,
        keys=keys,
        changes=changes,
        tasks=tasks,
        added_tasks=set(tasks) - tasks_before,
        table_options=table_options,
    )


def _chosen_demand(file: _ChangedFile, given: object, is_own: bool) -> tuple[object, dict[str, object]]:
    """Chooses the source of demand, with a notice for any that is passed over.

    Demand that the caller gives outranks all other. Next come the demand lists that the changes give, then
    the file's table, and last the tasks' own lists.

    Returns:
        The caller's demand, or else the file's table, or else None; and by task, the changed lists that hold.
    """
    lists = {change.path[1]: change.value for change in file.changes if is_demand_list(change.path)}
    if given is not None and is_own:
        return given, lists
    if given is not None:
        if lists:
            task = next(iter(lists))
            notice(f"{file.description}: tasks.{task}.demand is ignored, because other demand is given.")
        return given, {}
    has_own_lists = any("demand" in task for name, task in file.tasks.items() if name not in lists)
    if file.table_path and has_own_lists:
        notice(f"{file.path}: the tasks' demand lists are ignored, because the file names a demand table.")
    return file.table_path, lists


def _is_same_file(demand: object, path: Path) -> bool:
    return isinstance(demand, str | PathLike) and Path(demand).resolve() == path.resolve()


def _read_table(
    file: _ChangedFile,
    demand: object,
    lists: Mapping[str, object],
    options: Mapping[str, object],
    files: Files,
) -> DemandTable | None:
    """Reads `demand` if it is a table, with the caller's `options`. `lists` are the changed demand lists."""
    if not is_table(demand):
        if options:
            raise InputError(
                f"{file.path}: table option {next(iter(options))} is given, but there is no demand table."
            )
        return None
    # [table] describes the file's own table. Another, such as a drawn ensemble, has its own shape.
    if file.table_path is None or _is_same_file(demand, file.table_path):
        options = {**file.table_options, **options}
    # The table cannot be expected to have a task that a change adds together with its demand.
    expected_tasks = [task for task in file.tasks if not (task in file.added_tasks and task in lists)]
    return files.table(demand, expected_tasks, options)


def _with_demand_lists(table: DemandTable, tasks: Sequence[str], lists: Mapping[str, object]) -> DemandTable:
    """Returns the table for all of `tasks`, with these lists as their tasks' demand in every scenario."""
    scenarios, periods, _ = table.demand.shape
    columns = dict(zip(table.tasks, np.moveaxis(table.demand, -1, 0), strict=True))
    for task, values in lists.items():
        place = f"tasks.{task}.demand"
        listed = numbers(place, values)
        if listed.shape != (periods,):
            raise InputError(
                f"{place}: expected a list of {periods} numbers, one for each period of the table."
            )
        columns[task] = np.broadcast_to(listed, (scenarios, periods))
    return replace(table, demand=np.stack([columns[task] for task in tasks], axis=-1), tasks=tuple(tasks))


def _build(file: _ChangedFile, table: DemandTable | None, demand: Any) -> Problem:
    """Builds the problem from the changed keys and the table.

    Without a table, `demand` is whatever the caller gave, and `Problem` checks that it is an array or None.
    """
    arguments = {key: file.keys[key] for key in MODEL_KEYS if key in file.keys}
    arguments.setdefault("workers", {})  # so that a file without any gets Problem's own message
    if table is None:
        return Problem(**arguments, demand=Overrides(demand=demand, columns={}, changes=file.changes))
    return Problem(
        **arguments,
        demand=Overrides(demand=table.demand, columns=table.numbers, changes=file.changes),
        period_labels=table.period_labels,
        scenario_names=table.scenario_names,
    )
