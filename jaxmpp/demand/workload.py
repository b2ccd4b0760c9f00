"""`workload`: works out the paid hours that the contacts in each interval need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Float

from jaxmpp.demand import erlang
from jaxmpp.demand.by_task import AllowedRange, NumberByTask, by_task
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.profile import Profile, profile_of
from jaxmpp.demand.reading import is_table, name_of, read_contacts
from jaxmpp.demand.rolling import roll_up_intervals
from jaxmpp.demand.spreading import Spread, spread_of
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.demand.tables.logs import DAY, HOUR
from jaxmpp.demand.tables.window import window_in_days, windowed
from jaxmpp.errors import InputError, flag, naming, notice
from jaxmpp.model.keys import first_fault

# Over a longer interval arrivals are far from steady, and a queue formula on their mean understates the need.
LONGEST_INTERVAL = HOUR
_USUAL_TARGET = 0.8
# Rounding error must not turn exactly 10 agents into 11.
_ROUNDING_ERROR = 1e-9
# How many intervals of spread contacts are staffed at once. It bounds the memory. Untested: the exact size.
_INTERVALS_AT_ONCE = 2_000_000

_SECONDS = AllowedRange("a number of seconds above 0")
_SECONDS_OR_ZERO = AllowedRange("a number of seconds, 0 or more", least=0)
_OCCUPANCY = AllowedRange("a share above 0 and up to 1, such as 0.85", below=1 + 1e-12)
_SHRINKAGE = AllowedRange("a share from 0 to below 1, such as 0.3", least=0, below=1)
_TARGET = AllowedRange("a share between 0 and 1, such as 0.8", below=1)

PerTask = Float[np.ndarray, " task"]
PerInterval = Float[np.ndarray, "... task"]
# The fields of `ServiceGoals` by name, as the user gave them. None stands for one that is not given.
GivenService = Mapping[str, NumberByTask | None]


@dataclass(frozen=True)
class ServiceGoals:
    """How each task's contacts are to be served. The fields are the arguments of `workload`.

    Times are in seconds. Without a service level, `target`, `within` and `patience` are None.
    """

    handle_time: PerTask
    occupancy: PerTask
    shrinkage: PerTask
    target: PerTask | None = None
    within: PerTask | None = None
    patience: PerTask | None = None

    @classmethod
    def of(cls, tasks: Sequence[str], given: GivenService) -> Self:
        """Checks what the user gave, and spreads it over the tasks."""
        has_service_level = given["within"] is not None
        for name in ("target", "patience"):
            if given[name] is not None and not has_service_level:
                raise InputError(f"{name}: belongs to a service level; give `within` (--within SECONDS) too.")

        def read(name: str, allowed: AllowedRange, default: float | None = None) -> PerTask:
            return by_task(name.replace("_", " "), given[name], tasks, allowed, default)

        return cls(
            handle_time=read("handle_time", _SECONDS),
            occupancy=read("occupancy", _OCCUPANCY, default=1),
            shrinkage=read("shrinkage", _SHRINKAGE, default=0),
            target=read("target", _TARGET, default=_USUAL_TARGET) if has_service_level else None,
            within=read("within", _SECONDS_OR_ZERO) if has_service_level else None,
            patience=None if given["patience"] is None else read("patience", _SECONDS),
        )

    def queue(self, task: int) -> tuple[float, float | None]:
        """Gives a task's time to answer and its callers' patience in handle times, as `erlang` takes them."""
        assert self.within is not None
        handle_time = self.handle_time[task]
        patience = None if self.patience is None else self.patience[task] / handle_time
        return self.within[task] / handle_time, patience


class Working(NamedTuple):
    """Each step of the arithmetic from contacts to paid hours, so that it can be shown.

    Without a service level the interval is taken as one hour, so that `load` and `agents` are in hours.
    """

    contacts: PerInterval
    interval: float  # in seconds
    load: PerInterval  # in erlangs: the agents who would be busy all the time
    for_service: PerInterval | None  # the agents that the service level needs
    agents: PerInterval  # those that the occupancy needs too
    hours: PerInterval


def _work_out(contacts: PerInterval, interval: float | None, service: ServiceGoals) -> Working:
    """Works out the paid hours, by a queue formula if there is a service level."""
    if service.target is None:
        load = contacts * service.handle_time / HOUR
        agents = load / service.occupancy
        hours = agents / (1 - service.shrinkage)
        return Working(contacts, interval=HOUR, load=load, for_service=None, agents=agents, hours=hours)

    if interval is None:
        raise InputError(
            "a service level needs the length of an interval, which the periods do not show; give it in "
            "seconds with `interval` (--interval). For whole days or longer, give `profile` (--profile)."
        )
    if interval > LONGEST_INTERVAL:
        raise InputError(
            f"a service level means nothing on intervals of {interval / HOUR:,.4g} hours, since it ignores "
            "their peaks; give contacts by the hour or less, or a history of such intervals as `profile` "
            "(--profile), or leave out `within` and `target` and use `occupancy`."
        )
    load = contacts * service.handle_time / interval
    needed_by_task = [
        erlang.agents_needed(load[..., task], target, *service.queue(task))
        for task, target in enumerate(service.target)
    ]
    for_service = np.stack(needed_by_task, axis=-1)
    # Callers who hang up may leave fewer agents than the load, which only a stated occupancy rules out.
    for_occupancy = np.where(service.occupancy < 1, np.ceil(load / service.occupancy - _ROUNDING_ERROR), 0)
    agents = np.maximum(for_service, for_occupancy)
    hours = agents * interval / HOUR / (1 - service.shrinkage)
    return Working(contacts, interval, load=load, for_service=for_service, agents=agents, hours=hours)


def _checked_interval(interval: float) -> float:
    return by_task("interval", interval, ["all"], _SECONDS)[0]


def _interval_of_table(given: float | None, table: DemandTable) -> float | None:
    """Gives the seconds in an interval: those given, or else those that the table's periods show."""
    shown = table.calendar.length if table.calendar else None
    if given is None:
        return shown.total_seconds() if shown else None
    seconds = _checked_interval(given)
    if shown and seconds != shown.total_seconds():
        notice(f"interval: {seconds:g} seconds is used, though the table's periods are {shown} apart.")
    return seconds


def _counting_interval(interval: float | None) -> int:
    """Checks the length of the intervals into which a log's rows are counted."""
    if interval is None:
        raise InputError(
            f"{flag('count_rows')} needs the length of the intervals to count the rows into; give it in "
            f"seconds with `interval` (--interval 1800). Without a service level, {flag('per')} will do."
        )
    seconds = _checked_interval(interval)
    if seconds % 1 or DAY % seconds:
        raise InputError(
            f"interval: rows are counted from each midnight, so give whole seconds that divide a day, such "
            f"as 900, 1800 or 3600; not {seconds:g}."
        )
    return int(seconds)


def _read_intervals(source: object, options: TableOptions, interval: float | None) -> DemandTable:
    """Reads the contacts in each interval, without summing them by `per`.

    With `per`, the options `from` and `to` choose among the sums, so the caller applies them.
    """
    counting_interval = _counting_interval(interval) if options.count_rows else None

    def read(chosen: TableOptions) -> DemandTable:
        # Gaps do no harm: each interval stands alone, and most centres close at night.
        return read_contacts(source, replace(chosen, per=None, allow_gaps=True), counting_interval)

    if not (options.per and options.has_window):
        return read(options)
    try:
        return read(replace(options, from_=None, to=None))
    except InputError:
        # The fault may lie outside the window.
        return read(window_in_days(options))


def from_table(
    source: object, given: GivenService, interval: float | None, table_options: Mapping[str, object]
) -> tuple[DemandTable, DemandTable, ServiceGoals, Working]:
    """Works out the table of hours for a table of contacts.

    It returns the hours, and then the contacts, the service and the working, which the command shows.
    """
    options = TableOptions.of(table_options)
    # A service level holds in each interval, so its hours are summed last. Without one, contacts can be
    # summed while they are read.
    has_service_level = given["within"] is not None
    if options.per and not has_service_level:
        contacts = read_contacts(source, options)
    else:
        contacts = _read_intervals(source, options, interval)
    service = ServiceGoals.of(contacts.tasks, given)
    with naming(name_of(source)):
        working = _work_out(contacts.demand, _interval_of_table(interval, contacts), service)
        hours = replace(contacts, demand=working.hours, bounds={})
        if options.per and has_service_level:
            hours = windowed(roll_up_intervals(hours, options, notice), options)
    return hours, contacts, service, working


def _read_profile(
    source: object, options: TableOptions, interval: float | None, tasks: Sequence[str]
) -> Profile:
    if not is_table(source):
        raise InputError("profile: expected a table's path, a frame or a dictionary of columns.")
    if options.per:
        raise InputError("profile: its intervals are not summed; leave `per` out of its options.")
    try:
        history = _read_intervals(source, options, interval)
    except InputError as error:
        if "table option" not in str(error):
            raise
        raise InputError(
            f"{error} For a profile, give such an option as --profile-option NAME=VALUE."
        ) from None
    with naming(name_of(source)):
        seconds = _interval_of_table(interval, history)
        if seconds is None or seconds > LONGEST_INTERVAL:
            raise InputError(
                "a profile needs contacts by intervals of an hour or less, each labelled with its date and "
                f"time; this table has {history.summary()}."
            )
        return profile_of(history, seconds, tasks)


def _busiest_intervals(contacts: DemandTable, spread: Spread, profile: Profile) -> DemandTable:
    """Makes a table with a period for each task, which holds only that task's busiest interval."""
    peaks = spread.contacts(contacts.demand.max(0, keepdims=True))[0]
    labels = []
    for task in range(len(contacts.tasks)):
        day, slot = divmod(int(peaks[..., task].argmax()), len(profile.slots))
        period = spread.period[day]
        label = contacts.period_labels[period] if contacts.period_labels else f"period {period}"
        label = f"{profile.moment(spread.kind_of_day[day], slot)} in {label}"
        if contacts.scenario_names:
            label += f", scenario {contacts.scenario_names[contacts.demand[:, period, task].argmax()]}"
        labels.append(label)
    return DemandTable(np.diag(peaks.max(axis=(0, 1)))[None], contacts.tasks, tuple(labels))


def from_profile(
    source: object,
    given: GivenService,
    interval: float | None,
    table_options: Mapping[str, object],
    profile_source: object,
    profile_options: Mapping[str, object],
) -> tuple[DemandTable, DemandTable, ServiceGoals, Working]:
    """Does what `from_table` does, for contacts by the day or longer, which a profile spreads over intervals.

    The contacts and the working that it returns are only those of each task's busiest interval.
    """
    if given["within"] is None:
        raise InputError("profile: belongs to a service level; give `within` (--within SECONDS) too.")
    options = TableOptions.of(table_options)
    # Only the profile has intervals, so only its rows can be counted into them.
    inherited = {"count_rows": options.count_rows, "date_order": options.date_order}
    options = replace(options, count_rows=False)
    contacts = _read_intervals(source, options, None)
    service = ServiceGoals.of(contacts.tasks, given)
    with naming("profile"):
        history_options = TableOptions.of(inherited | dict(profile_options))
    profile = _read_profile(profile_source, history_options, interval, contacts.tasks)

    with naming(name_of(source)):
        spread = spread_of(contacts, profile, options)
        batch_size = max(1, _INTERVALS_AT_ONCE // spread.shares.size)
        batches = np.split(contacts.demand, range(batch_size, len(contacts.demand), batch_size))
        paid = [
            spread.summed(_work_out(spread.contacts(batch), profile.interval, service).hours)
            for batch in batches
        ]
        hours = replace(contacts, demand=np.concatenate(paid), bounds={})
        if options.per and contacts.calendar and contacts.calendar.starts:
            hours = roll_up_intervals(hours, options, notice)
        if options.per:
            hours = windowed(hours, options)
    busiest = _busiest_intervals(contacts, spread, profile)
    return hours, busiest, service, _work_out(busiest.demand, profile.interval, service)


def _from_array(contacts: object, given: GivenService, interval: float | None) -> np.ndarray:
    """Works out the hours for an array of contacts. One with fewer than two axes is a single task's."""
    try:
        counts = np.asarray(contacts, np.float64)
    except (TypeError, ValueError):
        raise InputError("contacts: expected an array of numbers, a frame or a table's path.") from None
    if fault := first_fault(counts):
        index, complaint = fault
        raise InputError(f"contacts, entry {index}: {complaint}")
    with_tasks = counts if counts.ndim > 1 else counts.reshape(-1, 1)
    service = ServiceGoals.of([str(task) for task in range(with_tasks.shape[-1])], given)
    seconds = None if interval is None else _checked_interval(interval)
    return _work_out(with_tasks, seconds, service).hours.reshape(counts.shape)


def workload(
    contacts: object,
    *,
    handle_time: NumberByTask,
    target: NumberByTask | None = None,
    within: NumberByTask | None = None,
    patience: NumberByTask | None = None,
    occupancy: NumberByTask | None = None,
    shrinkage: NumberByTask | None = None,
    interval: float | None = None,
    profile: object = None,
    profile_options: Mapping[str, object] | None = None,
    **table_options: object,
) -> Any:
    """Works out the paid hours that the contacts (calls, chats or cases) in each interval need.

    The load of an interval is contacts x handle time / interval. Without `within`, the agents needed are the
    load divided by the occupancy. With it, they are the fewest whole agents who reach that service level, by
    the Erlang C formula, or by Erlang A if `patience` is given. Paid hours are agents x interval /
    (1 - shrinkage). Each task is a queue of its own.

    For Erlang A, see O. Garnett, A. Mandelbaum and M. I. Reiman, "Designing a call center with impatient
    customers", Manufacturing & Service Operations Management 4 (2002), 208-227.

    Each argument from `handle_time` to `shrinkage` is one number for all tasks, a list in the tasks' order,
    or a dictionary by task name in which `"*"` stands for the tasks that are not named.

    Args:
        contacts: The number of contacts in each interval. It is an array shaped (..., task), or (interval,)
            for one task; or a table, given as a path, a pandas or Polars frame, or a dictionary of columns.
        handle_time: The mean seconds that an agent spends on a contact.
        target: The share of contacts to answer in time. It needs `within`, and the default is 0.8.
        within: The seconds within which a contact counts as answered in time.
        patience: The mean seconds that a caller waits before hanging up. It needs `within`. By default
            nobody hangs up.
        occupancy: The greatest share of their time that agents may be busy. By default there is no limit.
        shrinkage: The share of paid time in which agents are not available. The default is 0.
        interval: The length of an interval in seconds. A service level needs it, unless a table's periods
            show it. With `count_rows=True` each row of the table is one contact, and the rows are counted
            into intervals of this length. With a `profile`, both describe the profile.
        profile: A table with a history of contacts by interval. With it, `contacts` is a table by day, week
            or month, and each period's contacts are spread over its intervals as the history's are over the
            weekdays and the times of day. It needs `within`.
        profile_options: The table options for reading `profile`, such as `{"sheet": "History"}`.
        **table_options: How to read a table, as for `load`. With `per`, the hours are summed by that unit.

    Returns:
        For an array, a NumPy array of paid hours of the same shape. For a table, a dictionary of columns,
            each a list, which `load` and `solve` take as demand.

    Raises:
        InputError: If the table cannot be read, a number is out of range, or table options come with an
            array; or if a service level is asked for on intervals of unknown length or of over an hour,
            without a `profile`.
    """
    given = {
        "handle_time": handle_time,
        "target": target,
        "within": within,
        "patience": patience,
        "occupancy": occupancy,
        "shrinkage": shrinkage,
    }
    if profile is not None:
        if not is_table(contacts):
            raise InputError(
                "profile: needs the periods of the contacts, but they are an array; give a table."
            )
        hours, *_ = from_profile(contacts, given, interval, table_options, profile, profile_options or {})
        return hours.columns()
    if profile_options:
        raise InputError("profile_options: is for reading a profile; give `profile` too.")
    if is_table(contacts):
        hours, *_ = from_table(contacts, given, interval, table_options)
        return hours.columns()
    if needless := list(TableOptions.of(table_options).given()):
        raise InputError(f"table option {needless[0]} is given, but the contacts are an array; give a table.")
    return _from_array(contacts, given, interval)
