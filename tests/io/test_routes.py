"""Every key, given by every route and by pairs of routes, makes the problem that typing its values would."""

import copy
import itertools
import json
import warnings

import jax
import numpy as np
import pytest
import tomlkit

import jaxmpp
from jaxmpp.io.advancing import write_next
from jaxmpp.io.opening import Opening
from jaxmpp.io.problem_file import read_problem
from jaxmpp.io.variants import parse_setting
from jaxmpp.model.keys import CONSTANTS, EVENTS, KEYS, SERIES
from jaxmpp.planning.solving import concrete_problem

pytestmark = pytest.mark.filterwarnings("ignore::jaxmpp.InputNotice")

PERIODS = 5
CALENDARS = [
    ["2027-01", "2027-02", "2027-03", "2027-04", "2027-05"],
    ["0", "1", "2", "3", "4"],
    ["thaw", "sowing", "hay", "harvest", "frost"],  # these mean nothing once they have passed
]
OFFICE = {
    "format": 1,
    "demand": "demand.csv",
    "tasks": {"desk": {}, "post": {"backlog_cost": 1, "stock_cost": 1}},
    "workers": {
        "aide": {"tasks": ["post"], "wage": [11, 12, 13, 14, 15]},
        "head clerk": {"tasks": ["desk", "post"], "initial": 20, "wage": [21, 22, 23, 24, 25]},
    },
    "training": {
        "intake": {"to": "aide", "stages": [{"periods": 1}]},
        "up": {
            "from": "head clerk",
            "to": "aide",
            "stages": [{"periods": 1}, {"periods": 1}],
            "class_size": 9,
        },
    },
    "rules": {
        "floor": {"headcount": {"aide": 1}, "at_most": 99},
        "cap": {"headcount": {"head clerk": 1}, "at_least": -99},
    },
}
CLERK = ("workers", "head clerk")
COURSE = ("training", "up")
# For each leaf, a key that gives it and the heading of that key's column.
PLACES = {
    **{leaf: ((*CLERK, leaf), f"{leaf}:head clerk") for leaf, key in KEYS.items() if key.axis == "worker"},
    **{leaf: (("tasks", "post", leaf), f"{leaf}:post") for leaf, key in KEYS.items() if key.axis == "task"},
    **{
        leaf: ((*COURSE, key.key), f"{key.key}:up")
        for leaf, key in KEYS.items()
        if key.axis in ("course", "class")
    },
    "max_assign": ((*CLERK, "max_assign", "post"), "max_assign:head clerk on post"),
    "moves_to": ((*CLERK, "moves_to", "aide"), "moves_to:head clerk to aide"),
    "stage_wage": ((*COURSE, "stages", "2", "wage"), "wage:up, stage 2"),
    "budget": (("budget",), "budget:total"),
    "at_least": (("rules", "floor", "at_least"), "at_least:floor"),
    "at_most": (("rules", "cap", "at_most"), "at_most:cap"),
    "in_progress": ((*COURSE, "in_progress"), None),
    "output": ((*CLERK, "tasks", "post"), None),
    "trainee_output": ((*COURSE, "output", "desk"), None),
    "stage_attrition": ((*COURSE, "stages", "2", "attrition"), None),
    "rule_weights": (("rules", "cap", "headcount", "head clerk"), None),
}
# The sources from the weakest to the strongest, and the forms in which each can give a series.
FORMS = {
    "file": ("number", "list", "dates", "one date"),
    "column": ("list",),
    "variant": ("number", "list", "dates", "one date"),
    "set": ("number", "list", "dates", "one date"),
}
ROUTES = [(source, form) for source, forms in FORMS.items() for form in forms]
PAIRS = [(weak, strong) for weak, strong in itertools.combinations(ROUTES, 2) if weak[0] != strong[0]]
# Keys with rules of their own: two count in a single period, and one is inherited and stands in a list.
SPECIAL = ("leavers", "fixed_start", "stage_wage")


def put(keys, path, value):
    for part in path[:-1]:
        keys = keys[int(part) - 1] if isinstance(keys, list) else keys.setdefault(part, {})
    keys[path[-1]] = value


def as_toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {as_toml(own)}" for key, own in value.items()) + " }"
    return json.dumps(value)


def dotted(path):
    return ".".join(map(json.dumps, path))


class Case:
    """Files that give one key by some routes, and the values that a planner would expect of them."""

    def __init__(self, folder, leaf, random):
        self.folder = folder
        self.leaf = leaf
        self.random = random
        self.path, self.heading = PLACES[leaf]
        self.labels = CALENDARS[random.integers(len(CALENDARS))]
        self.keys = copy.deepcopy(OFFICE)
        if leaf == "moves_to":  # a column can only give a move that the file names
            put(self.keys, self.path, 0)
        self.column = None
        self.variant_lines = []
        self.settings = {}
        # What holds where no date does, and the dated values by period, after each source.
        self.undated = self.default()
        self.dates = {}

    def default(self):
        clerk_wage = OFFICE["workers"]["head clerk"]["wage"]
        stated = {"backlog_cost": [1] * PERIODS, "stock_cost": [1] * PERIODS}
        stated |= dict.fromkeys(("wage", "trainee_wage", "stage_wage"), clerk_wage)
        return stated.get(self.leaf, [KEYS[self.leaf].default] * PERIODS)

    def number(self):
        drawn = int(self.random.integers(1, 9))
        return drawn / 10 if KEYS[self.leaf].most == 1 else drawn

    def values(self):
        series = list(self.undated)
        for period, value in sorted(self.dates.items()):
            stop = period + 1 if self.leaf in EVENTS else PERIODS
            series[period:stop] = [value] * (stop - period)
        return series

    def give(self, source, form):
        path = self.path
        if form == "one date":
            period, value = int(self.random.integers(PERIODS)), self.number()
            self.dates[period] = value
            if source == "file":
                value = {self.labels[period]: value}
                if self.leaf in ("wage", "backlog_cost", "stock_cost"):  # it takes the place of OFFICE's
                    self.undated = [KEYS[self.leaf].default] * PERIODS
            else:
                path = (*path, self.labels[period])
        elif form == "dates":
            self.dates = {int(period): self.number() for period in self.random.permutation(PERIODS)[:3]}
            self.undated = [self.number()] * PERIODS
            value = {"otherwise": self.undated[0]} | {self.labels[t]: own for t, own in self.dates.items()}
        else:
            value = self.number() if form == "number" else [self.number() for _ in range(PERIODS)]
            self.undated = np.broadcast_to(value, PERIODS).tolist()
            self.dates = {}
        self.write(source, path, value)

    def write(self, source, path, value):
        if source == "file":
            put(self.keys, path, value)
        elif source == "column":
            self.column = value
        elif source == "variant":
            self.variant_lines.append(f"{dotted(path)} = {as_toml(value)}")
        else:
            self.settings.update([parse_setting(f"{dotted(path)}={as_toml(value)}")])

    def table(self, name, with_column):
        rows = [["period", "desk", "post"], *([label, 3, 4] for label in self.labels)]
        if with_column and self.column:
            rows = [[*row, cell] for row, cell in zip(rows, [self.heading, *self.column], strict=True)]
        (self.folder / name).write_text("".join(",".join(map(json.dumps, row)) + "\n" for row in rows))
        return self.folder / name

    def file(self, with_column=True):
        self.table("demand.csv", with_column)
        text = tomlkit.dumps(self.keys) + "\n".join(["\n[variants.other]", *self.variant_lines, ""])
        (self.folder / "problem.toml").write_text(text)
        return self.folder / "problem.toml"

    def typed(self, value):
        """The problem with the value typed straight into its keys."""
        keys = copy.deepcopy(OFFICE)
        if self.leaf == "output":
            keys["workers"]["head clerk"]["tasks"] = {"desk": 1}
        put(keys, self.path, value)
        del keys["format"], keys["demand"]
        return jaxmpp.Problem(**keys, demand=np.tile([3, 4], (PERIODS, 1)), period_labels=self.labels)

    def advanced(self, periods, variant, name):
        loaded = read_problem(self.file(), None, {}, weighted=True, variant=variant, settings=self.settings)
        opening = Opening(loaded.problem.initial, loaded.problem.in_progress, {})
        write_next(self.file(), loaded, opening, periods, None, {}, self.folder / name)
        return self.folder / name / "problem.toml"


def numbers_of(problem, leaf):
    """A leaf that is None has its default, as it does once the last leaver has left."""
    values = getattr(problem, leaf)
    shape = (problem.periods, problem.layout.count(KEYS[leaf].axis))
    return (np.full(shape, KEYS[leaf].default) if values is None else values).tolist()


def assert_same(found, expected, note):
    assert found.layout == expected.layout, note
    assert found.period_labels == expected.period_labels, note
    assert found.demand.tolist() == expected.demand.tolist(), note
    for leaf in KEYS:
        assert numbers_of(found, leaf) == numbers_of(expected, leaf), f"{leaf}: {note}"


def check_routes(folder, leaf, routes, random):
    folder.mkdir()
    case = Case(folder, leaf, random)
    for route in routes:
        case.give(*route)
    expected = case.typed(case.values())
    note = f"{routes}\n{case.file().read_text()}\n{case.settings}\n{case.column}"
    options = {"variant": "other", "changes": case.settings}
    assert_same(jaxmpp.load(case.file(), **options), expected, note)

    # A table that is given to a loaded problem ranks as the file's own does.
    bare = jaxmpp.load(case.file(with_column=False), **options)
    assert_same(concrete_problem(bare, case.table("other.csv", with_column=True)), expected, note)

    if leaf not in SPECIAL and random.random() < 0.8:  # moving on takes most of the time
        return
    passed = int(random.integers(1, PERIODS - 1))
    rest = expected.window(passed, PERIODS)
    assert_same(jaxmpp.load(case.advanced(passed, "other", "written")), rest, f"{passed} on: {note}")
    if not case.settings:  # which would be written beneath the variant
        kept = case.advanced(passed, None, "kept")
        assert_same(jaxmpp.load(kept, variant="other"), rest, f"{passed} on, as a variant: {note}")
        base = jaxmpp.load(case.file()).window(passed, PERIODS)
        assert numbers_of(jaxmpp.load(kept), leaf) == numbers_of(base, leaf), note


def test_every_key_has_a_place():
    assert PLACES.keys() == KEYS.keys()


@pytest.mark.parametrize("leaf", SERIES)
def test_a_series_is_the_same_by_every_route(tmp_path, leaf):
    random = np.random.default_rng([0, list(SERIES).index(leaf)])
    for number, route in enumerate(ROUTES):
        check_routes(tmp_path / str(number), leaf, [route], random)


@pytest.mark.parametrize("leaf", SERIES)
def test_the_stronger_of_two_routes_lies_over_the_weaker(tmp_path, leaf):
    """Keys with rules of their own take every pair of routes, and the others a seeded few."""
    random = np.random.default_rng([1, list(SERIES).index(leaf)])
    count = len(PAIRS) if leaf in SPECIAL else 8
    for number in random.permutation(len(PAIRS))[:count]:
        check_routes(tmp_path / str(number), leaf, PAIRS[number], random)


@pytest.mark.parametrize("seed", range(6))
def test_all_four_sources_at_once(tmp_path, seed):
    random = np.random.default_rng([2, seed])
    for leaf in ("leavers", "max_assign", "stage_wage"):
        routes = [(source, random.choice([*forms, forms[-1], forms[-1]])) for source, forms in FORMS.items()]
        check_routes(tmp_path / leaf, leaf, routes, random)


@pytest.mark.parametrize("leaf", CONSTANTS)
def test_a_constant_is_that_of_the_strongest_source(tmp_path, leaf):
    random = np.random.default_rng([3, list(CONSTANTS).index(leaf)])
    sources = ("file", "variant", "set")
    for number, chosen in enumerate(
        [*itertools.combinations(sources, 1), *itertools.combinations(sources, 2)]
    ):
        case = Case(tmp_path, leaf, random)
        if leaf == "output" and "file" in chosen:
            case.keys["workers"]["head clerk"]["tasks"] = {"desk": 1}
        for source in chosen:
            value = [case.number(), case.number()] if leaf == "in_progress" else case.number()
            case.write(source, case.path, value)
        expected = case.typed(value)
        assert_same(jaxmpp.load(case.file(), variant="other", changes=case.settings), expected, chosen)
        if leaf not in ("initial_stock", "initial_backlog"):  # which a result's own figures replace
            following = jaxmpp.load(case.advanced(1, "other", str(number)))
            assert_same(following, expected.window(1, PERIODS), chosen)


@pytest.fixture
def office(tmp_path):
    return Case(tmp_path, "wage", np.random.default_rng(11))


def test_an_inherited_wage_follows_its_source_by_scenario_and_when_replaced(office):
    changes = {"training.up.wage.3": 7, "training.up.stages.2.wage.4": 8}
    table = {"scenario": ["a"] * 5 + ["b"] * 5, "period": [*range(5)] * 2, "desk": [1] * 10, "post": [1] * 10}
    problem = jaxmpp.load(office.file(), table | {"wage:head clerk": [1] * 5 + [2] * 5}, changes=changes)
    assert problem.trainee_wage[..., 1].tolist() == [[1, 1, 1, 7, 7], [2, 2, 2, 7, 7]]
    assert problem.stage_wage[..., 2].tolist() == [[1, 1, 1, 7, 8], [2, 2, 2, 7, 8]]
    assert problem.replace(wage=5).stage_wage[:, 2].tolist() == [5, 5, 5, 7, 8]
    assert problem.replace(trainee_wage=6).stage_wage[:, 2].tolist() == [6, 6, 6, 6, 8]
    assert jax.grad(lambda wage: problem.replace(wage=wage).trainee_wage[:, 1].sum())(5.0) == 3


def test_a_changed_problem_is_the_same_kind_of_tree(office):
    base = jaxmpp.load(office.file())
    changed = jaxmpp.load(office.file(), changes={"workers.aide.wage": np.arange(5.0)})
    assert jax.tree.map(np.add, base, changed).wage[:, 0].tolist() == [11, 13, 15, 17, 19]


def test_a_changed_date_takes_the_place_of_the_same_date_spelt_otherwise(office):
    office.labels = CALENDARS[0]
    put(office.keys, office.path, {"first": 1, "March 2027": 2, "2027-05-01": 4})
    problem = jaxmpp.load(office.file(), changes={'workers."head clerk".wage."2027-03"': 3})
    assert problem.wage[:, 1].tolist() == [1, 1, 3, 3, 4]


def test_one_output_of_a_stage_keeps_the_others_that_it_inherits(office):
    put(office.keys, (*COURSE, "output"), {"desk": 0.5, "post": -0.25})
    problem = jaxmpp.load(office.file(), changes={"training.up.stages.2.output.desk": 0.75})
    assert ((problem.layout.stage_duty * problem.trainee_output) @ problem.layout.duty_task).tolist() == [
        [0, 0],
        [0.5, -0.25],
        [0.75, -0.25],
    ]


def test_a_column_gives_what_another_key_needs_and_silences_its_notice(office):
    office.heading, office.column = "overtime_cost:aide", [5] * PERIODS
    office.keys["workers"]["aide"]["max_overtime"] = 0.1
    office.keys["tasks"]["post"]["max_backlog"] = 0
    with warnings.catch_warnings(action="error"):
        jaxmpp.load(office.file())
    office.heading = "at_most:floor"
    del office.keys["rules"]["floor"]["at_most"]
    assert jaxmpp.load(office.file()).at_most[:, 0].tolist() == [5] * PERIODS


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("max_backlog:desk", "needs `backlog_cost`"),
        ("min_stock:desk", "needs `stock_cost`"),
        ("max_start_share:intake", "needs `from`"),
    ],
)
def test_a_limit_with_nothing_to_hold_on_is_ignored_with_a_notice(office, heading, words):
    office.heading, office.column = heading, [1] * PERIODS
    with pytest.warns(jaxmpp.InputNotice, match=f"ignored column '{heading}', which {words}"):
        assert_same(jaxmpp.load(office.file()), jaxmpp.load(office.file(with_column=False)), heading)


def test_a_heading_that_fits_a_type_and_a_course_says_which_it_took(office):
    office.keys["training"]["aide"] = {"to": "aide", "duration": 1}
    office.heading, office.column = "wage:aide", [1] * PERIODS
    with pytest.warns(
        jaxmpp.InputNotice, match="as workers.aide.wage, not as training.aide.wage.*trainee_wage:"
    ):
        assert jaxmpp.load(office.file()).wage[:, 0].tolist() == [1] * PERIODS


def test_a_changed_demand_list_outranks_the_files_table_and_moves_on(office):
    office.variant_lines = [
        "tasks.desk.demand = [5, 6, 7, 8, 9]",
        "tasks.new.demand = [1, 2, 3, 4, 5]",
        'workers.aide.tasks = ["post", "new"]',
    ]
    expected = [[5, 4, 1], [6, 4, 2], [7, 4, 3], [8, 4, 4], [9, 4, 5]]
    assert jaxmpp.load(office.file(), variant="other").demand[0].tolist() == expected
    assert jaxmpp.load(office.advanced(2, None, "kept"), variant="other").demand[0].tolist() == expected[2:]
    assert jaxmpp.load(office.advanced(2, "other", "written")).demand[0].tolist() == expected[2:]
    with pytest.warns(
        jaxmpp.InputNotice, match="tasks.desk.demand is ignored, because other demand is given"
    ):
        jaxmpp.load(office.file(), np.ones((PERIODS, 3)), variant="other")
    with pytest.raises(jaxmpp.InputError, match=r"tasks\.desk\.demand: expected a list of 5 numbers"):
        jaxmpp.load(office.file(), changes={"tasks.desk.demand": [1, 2]})
