"""Edits without a browser: every number, what is typed and pasted, and the order of answers."""

import asyncio
from pathlib import Path
from threading import Event

import numpy as np
import pytest

import jaxmpp
from jaxmpp.figures.numbers import numbers
from jaxmpp.io.snapshot import Snapshot
from jaxmpp.model.keys import FIXED, KEYS
from jaxmpp.page.draft import Draft
from jaxmpp.page.entries import BadEntry, Entry, changes_for
from jaxmpp.page.numbers_sheet import numbers_sheet
from jaxmpp.page.plan_sheet import plan_sheet
from jaxmpp.page.session import Session
from jaxmpp.page.starting import examples, from_table
from jaxmpp.page.step import Step
from jaxmpp.page.work import Cancelled, Work
from jaxmpp.planning.replanning import Replanner

EXAMPLES = Path(__file__).parents[2] / "examples"
CALLS = ("tasks", "calls", "demand")
WAGE = ("workers", "agent", "wage")
# What the desk lacks of the keys that a problem can have.
EVERYTHING = """
[tasks.post]
demand = [1, 1, 1, 1, 1, 1]
stock_cost = 1
backlog_cost = 2
[workers.lead]
tasks = { post = 2 }
moves_to = { agent = 0.1 }
[training.school]
from = "agent"
to = "lead"
class_size = 4
stages = [{ periods = 1, wage = 3, output = { post = 1 } }, { periods = 1 }]
[rules.span]
headcount = { agent = 1, lead = -9 }
at_most = 20
"""


def edited(step, *entries):
    return Step.of(step.draft.edited(changes_for(step, entries)))


def first_step(path):
    return Step.of(Draft(Snapshot(path)))


def test_every_number_can_be_edited_and_then_reads_as_typed(desk):
    text = desk.read_text().replace('demand = "desk.csv"', "")
    for task in ("calls", "mail"):
        text = text.replace(f"[tasks.{task}]", f"[tasks.{task}]\ndemand = [1, 1, 1, 1, 1, 1]\n")
    desk.write_text(text + EVERYTHING)
    step = first_step(desk)
    listed = numbers(step.problem)
    with_own_rows = {"output", "trainee_output", "rule_weights", *FIXED.values()}
    assert {number.leaf for number in listed} - {None} == KEYS.keys() - with_own_rows

    refused = set()
    for row in numbers_sheet(step.problem, step.problem, with_unset=True).rows:
        if row.style == "title":
            continue
        try:
            after = edited(step, Entry(row.path, row.position, 0, "3"))
        except jaxmpp.InputError:
            refused.add(row.id)
            continue
        shown = {
            other.id: other for other in numbers_sheet(after.problem, step.problem, with_unset=False).rows
        }
        assert shown[row.id].texts[0] == ("3%" if row.unit.startswith("%") else "3"), row.id
        assert "edited" in shown[row.id].marks.get(0, "") or row.texts[0] == "3", row.id
    # Each of these needs another key first.
    needing = ("initial_backlog", "max_backlog", "initial_stock", "min_stock", "max_stock")
    of_tasks = {f"tasks.{task}.{key}" for task in ("calls", "mail") for key in needing}
    assert refused == of_tasks | {"training.induction.max_start_share"}


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("wage", "1,250", 1250),
        ("wage", "1 250,5", 1250.5),
        ("wage", "$12.50", 12.5),
        ("attrition", "3.3", 0.033),
        ("attrition", "3,3 %", 0.033),
        ("max_hire", "", np.inf),
        ("max_hire", "No limit", np.inf),
        ("hire_cost", "", 0),
    ],
)
def test_how_a_number_is_read(desk, key, text, value):
    after = edited(first_step(desk), Entry(("workers", "agent", key), None, 0, text))
    assert (getattr(after.problem, key) == value).all()


@pytest.mark.parametrize(
    ("path", "text", "reason"),
    [
        (WAGE, "nan", "is not a number"),
        (WAGE, "5%", "is not a number"),
        (WAGE, "-1", "^-1 is negative; give 0 or more"),
        (WAGE, "1e999", "not a finite number"),
        (("workers", "agent", "attrition"), "120", "from 0 to 100"),
        (("workers", "agent", "fixed_hire"), "1.5", "whole number of people"),
        (("workers", "agent", "initial"), "1", "calls is 3 short in period Jan 2027"),
        (("workers", "agent", "max_headcount"), "5", "in the way: the greatest headcount of agent"),
        (("workers", "agent", "fixed_dismiss"), "9", "at most 8 can be there to leave"),
        (("training", "induction", "duration"), "", "cannot be left out"),
        (("training", "induction", "duration"), "1.5", "whole number"),
        (("budget",), "5", "budget cannot be kept"),
        (CALLS, "-1", "cannot be negative"),
        (CALLS, "1e999", "not a finite number"),
    ],
)
def test_a_refused_edit_leaves_the_plan(desk, path, text, reason):
    async def refuse():
        session = Session(Snapshot(desk))
        await session.solve_afresh()
        before = session.step
        await session.enter([Entry(path, None, 0, text)])
        assert session.step is before
        assert not session.waiting
        raise BadEntry(*session.refusal)

    with pytest.raises(BadEntry, match=reason):
        asyncio.run(refuse())


def test_a_value_in_one_period_of_a_list_holds_until_its_next_change(desk):
    desk.write_text(desk.read_text().replace("wage = 10", "wage = [10, 10, 10, 11, 12, 12]"))
    after = edited(first_step(desk), Entry(WAGE, None, 2, "20"))
    assert after.problem.wage[:, 0].tolist() == [10, 20, 20, 11, 12, 12]


def test_where_a_paste_lands(desk):
    step = first_step(desk)
    sheet = plan_sheet(step, step.problem)

    def landed(column, text):
        return [
            (entry.path[1], entry.column, entry.text)
            for entry in sheet.entries("tasks.calls.demand", column, text)
        ]

    assert landed(4, "1\t2\r\n3\t4\r\n") == [
        ("calls", 4, "1"),
        ("calls", 5, "2"),
        ("mail", 4, "3"),
        ("mail", 5, "4"),
    ]
    # It does not run on from the demand into the decisions.
    assert landed(0, "1\n2\n3\n") == [("calls", 0, "1"), ("calls", 1, "2"), ("calls", 2, "3")]
    with pytest.raises(BadEntry, match="1 row of 3 cells, but there is room for 2 rows of 2"):
        landed(4, "1\t2\t3")


def test_a_problem_without_a_plan_is_mended_in_several_edits(desk):
    desk.write_text(desk.read_text().replace("initial = 6", "initial = 1"))

    async def mend():
        session = Session(Snapshot(desk))
        await session.enter([Entry(("workers", "agent", "initial"), None, 0, "2")])
        assert (session.refusal, session.step.digest) == (None, None)
        await session.enter([Entry(("workers", "agent", "initial"), None, 0, "6")])
        return session.step.digest

    assert asyncio.run(mend()).has_plan


def test_an_ensemble_is_planned_for_its_mean(desk):
    table = desk.with_name("many.csv")
    table.write_text("scenario,weight,period,calls,mail\na,3,0,4,0\na,3,1,4,0\nb,1,0,4,0\nb,1,1,8,0\n")
    step = Step.of(Draft(Snapshot(desk, table)))
    assert step.problem.demand[0, :, 0].tolist() == [4, 5]
    assert "This plan is for their mean" in step.notices[-1]
    with pytest.raises(BadEntry, match="mean of many scenarios"):
        edited(step, Entry(CALLS, None, 0, "1"))


def test_a_late_answer_is_dropped():
    async def ask_twice():
        work = Work(lambda: None)
        may_answer = Event()
        first = asyncio.create_task(work.run("first", lambda job: may_answer.wait(120)))
        await asyncio.sleep(0)
        first_job = work.job
        assert await work.run("second", lambda job: "newer") == "newer"
        assert first_job.cancelled.is_set()
        may_answer.set()
        with pytest.raises(Cancelled):
            await first

    asyncio.run(ask_twice())


def test_a_late_proof_does_not_replace_a_newer_plan(desk, monkeypatch):
    has_begun = Event()
    may_answer = Event()
    quickly = Replanner.quickly

    def late(self, quick, earlier, cancelled):
        has_begun.set()
        may_answer.wait(120)
        return quick._replace(is_final=True)

    monkeypatch.setattr(Replanner, "quickly", lambda *arguments: quickly(*arguments)._replace(is_final=False))
    monkeypatch.setattr(Replanner, "thoroughly", late)

    async def edit_twice():
        session = Session(Snapshot(desk))
        await session.enter([Entry(WAGE, None, 0, "11")])
        first_proof = session._searching_on
        await asyncio.to_thread(has_begun.wait, 120)
        await session.enter([Entry(WAGE, None, 0, "12")])
        may_answer.set()
        await asyncio.gather(first_proof, session._searching_on)
        return session.step

    step = asyncio.run(edit_twice())
    assert step.replan.is_final
    assert step.solution.problem.wage[0, 0] == 12


def test_every_example_is_offered():
    assert [example.path for example in examples()] == sorted(EXAMPLES.glob("*.toml"))
    assert all(30 < len(example.summary) < 200 for example in examples())


def test_an_uploaded_workbook_becomes_a_table_that_can_be_saved(tmp_path):
    import openpyxl

    workbook = openpyxl.Workbook()
    for row in (["Month", "calls"], ["Jan 2027", 300], ["Feb 2027", 450]):
        workbook.active.append(row)
    workbook.save(tmp_path / "upload.xlsx")
    snapshot = from_table("../up.xlsx", (tmp_path / "upload.xlsx").read_bytes(), 150, tmp_path)
    problem = snapshot.load().loaded.problem
    assert snapshot.table_path.name == "demand.csv"
    assert (problem.name, problem.initial[0], problem.demand[0, 1, 0]) == ("up", 2, 450)
