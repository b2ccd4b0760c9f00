"""Saving edits changes the figures that were edited, and not another byte."""

import os

import pytest

import jaxmpp
from jaxmpp.io.saving_edits import ChangedOnDisk, Saver
from jaxmpp.io.snapshot import Snapshot
from jaxmpp.model.tables.changes import Change

PROBLEM = """\
# Büro
format = 1
demand = "demand.csv"
[tasks.calls]
[tasks.mail]
[workers.agent]
tasks = ["calls", "mail"]
wage = 10  # a month
"""
TABLE = "Month,calls,mail\nJan 2027,2,2\nFeb 2027,2,2\n"
WAGE = Change(("workers", "agent", "wage"), 12)
LATER_WAGE = Change(("workers", "agent", "wage", "Feb 2027"), 15)
MAIL = Change(("tasks", "mail", "demand"), [2, 7.5])


@pytest.fixture
def saver(tmp_path):
    def make(problem=PROBLEM, table=TABLE, encoding="utf-8"):
        (tmp_path / "plan.toml").write_bytes(problem.encode(encoding))
        (tmp_path / "demand.csv").write_bytes(table.encode(encoding))
        snapshot = Snapshot(tmp_path / "plan.toml")
        snapshot.load()
        return Saver(snapshot)

    return make


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("table", "figure"),
    [
        ("Month,calls,mail\nJan 2027,2,2\nFeb 2027,2,@\n", "7.5"),
        ('"Month","mail","calls"\r\n"Feb 2027","@","2"\r\n"Jan 2027","2","2"', "7.5"),
        ("Month;calls;mail\nJan 2027;2,5;2\nFeb 2027;2;@\n", "7,5"),
        ("Task\tJan 2027\tFeb 2027\nmail\t2\t@\ncalls\t2\t2\n", "7.5"),
        ("period,task,demand\n1,calls,2\n1,mail,2\n2,mail,@\n2,calls,2\n", "7.5"),
        ("period, calls, mail\n1, 2, 2\n2, 2, @\n", "7.5"),
        ("calls,mail\n2,2\n2,@\n", "7.5"),
    ],
)
def test_demand_is_written_into_its_own_cell(saver, tmp_path, table, figure):
    assert saver(table=table.replace("@", "2")).save({"base": [MAIL]}) == [tmp_path / "demand.csv"]
    assert contents(tmp_path) == {
        "plan.toml": PROBLEM.encode(),
        "demand.csv": table.replace("@", figure).encode(),
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_comments_line_ends_and_the_encoding_stay(saver, tmp_path, encoding):
    problem = PROBLEM.replace("\n", "\r\n")
    saver(problem, encoding=encoding).save({"base": [WAGE, MAIL]})
    assert contents(tmp_path) == {
        "plan.toml": problem.replace("= 10", "= 12").encode(encoding),
        "demand.csv": TABLE.replace("Feb 2027,2,2", "Feb 2027,2,7.5").encode(encoding),
    }


def test_a_list_of_demand_keeps_its_lines(saver, tmp_path):
    problem = PROBLEM.replace('demand = "demand.csv"\n', "").replace("calls]", "calls]\ndemand = [1, 1]")
    problem = problem.replace("mail]", "mail]\ndemand = [\n  2,  # quiet\n  3,  # busy\n]")
    saver(problem).save({"base": [MAIL]})
    assert (tmp_path / "plan.toml").read_text("utf-8") == problem.replace("3,", "7.5,")


def test_a_table_given_in_place_of_the_files_is_the_one_that_is_saved(saver, tmp_path):
    saver()
    other = tmp_path / "other.csv"
    other.write_text(TABLE)
    snapshot = Snapshot(tmp_path / "plan.toml", other)
    assert snapshot.load([MAIL]).loaded.problem.demand[0, 1, 1] == 7.5
    assert Saver(snapshot).save({"base": [MAIL]}) == [other]


@pytest.mark.parametrize(
    "variant",
    [
        "",
        "[variants.other]\nbudget = 99\n",
        "[variants.v]\nworkers.agent.wage = 11  # kept\n",
        "[variants.v]\nworkers.agent.initial = 3  # kept\nbudget = 99\nworkers.agent.max_hire = 1\n",
        '[variants.v]\nworkers.agent.wage = { "2027-01" = 11 }  # kept\n',
        '[variants.v]\nworkers.agent.wage."2027-02" = 11\n',
        "[variants.v.workers.agent]\ninitial = 3  # kept\n",
    ],
)
def test_edits_are_added_to_a_variant_however_it_is_laid_out(saver, tmp_path, variant):
    saver(PROBLEM + variant).save({"v": [LATER_WAGE, MAIL]})
    path = tmp_path / "plan.toml"
    problem = jaxmpp.load(path, variant="v")
    assert (problem.wage[1, 0], problem.demand[0, 1, 1]) == (15, 7.5)
    assert path.read_text("utf-8").startswith(PROBLEM)
    assert path.read_text("utf-8").count("# kept") == variant.count("# kept")


@pytest.mark.parametrize("variant", ["v = { budget = 99 }", "v.budget = 99"])
def test_a_layout_that_cannot_take_the_edits_is_left_alone(saver, tmp_path, variant):
    saving = saver(f"{PROBLEM}[variants]\n{variant}\n")
    before = contents(tmp_path)
    with pytest.raises(jaxmpp.InputError, match="Give each variant a heading"):
        saving.save({"v": [LATER_WAGE]})
    assert contents(tmp_path) == before


def test_saving_again_takes_back_what_was_undone(saver, tmp_path):
    saving = saver()
    before = contents(tmp_path)
    saving.save({"base": [WAGE, MAIL]})
    assert saving.save({"base": [WAGE, MAIL]}) == []
    saving.save({})
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["plan.toml", "demand.csv"])
def test_nothing_is_saved_over_a_change_on_disk(saver, tmp_path, name):
    saving = saver()
    with (tmp_path / name).open("a") as file:
        file.write("\n")
    before = contents(tmp_path)
    with pytest.raises(ChangedOnDisk, match=name):
        saving.save({"base": [WAGE, MAIL]})
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("table", "edit", "reason"),
    [
        (
            "Month,calls,mail,wage:agent\nJan 2027,2,2,9\nFeb 2027,2,2,9\n",
            WAGE,
            "a column of the demand table",
        ),
        (
            "Month,calls,mail\n2027-01-01,1,1\n2027-01-02,1,1\n2027-02-01,1,1\n2027-02-02,1,1\n",
            MAIL,
            "a cell of its own",
        ),
    ],
)
def test_what_would_not_load_as_shown_is_refused_but_can_be_a_variant(saver, tmp_path, table, edit, reason):
    summing = '[table]\nper = "month"\nallow_gaps = true\n' if edit is MAIL else ""
    saving = saver(PROBLEM + summing, table)
    before = contents(tmp_path)
    with pytest.raises(jaxmpp.InputError, match=reason):
        saving.save({"base": [edit]})
    assert contents(tmp_path) == before
    assert saving.save({"v": [edit]}) == [tmp_path / "plan.toml"]


def test_a_full_disk_loses_nothing(saver, tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    saving = saver()
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(jaxmpp.InputError, match="No space left"):
        saving.save({"base": [WAGE, MAIL]})
    assert contents(tmp_path) == before
