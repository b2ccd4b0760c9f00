import csv
import json

import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest

import jaxmpp
from jaxmpp.io.results import pieces
from jaxmpp.io.results.saving import load_result, save
from jaxmpp.io.results.tidy import tidy_tables
from jaxmpp.results.outcomes import scenarios_of

RESULTS = [("solution", "spike"), ("relaxed", "demand"), ("hedge", "demand"), ("evaluation", "spike")]


def result_of(name, table="demand"):
    return load_result(f"{name}.json", jaxmpp.load("problem.toml", f"{table}.csv"))


def rows(table):
    return [tuple(row.values()) for row in table.to_pylist()]


def csv_rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("name", "table"), RESULTS)
def test_json_and_parquet_come_back_as_they_were_saved(here, monkeypatch, name, table):
    monkeypatch.setattr(pieces, "_PIECE_NUMBERS", 1)
    result = result_of(name, table)
    problem = jaxmpp.load("problem.toml", f"{table}.csv")
    save(result, "again.json")
    assert json.loads((here / "again.json").read_text()) == result.to_dict()
    assert (
        result.to_dict()["scenarios"][0]["assign"]
        == json.loads((here / f"{name}.json").read_text())["scenarios"][0]["assign"]
    )
    save(result, "again.PARQUET")
    again = load_result("again.PARQUET", problem)
    assert type(again) is type(result)
    assert tidy_tables(again) == tidy_tables(result)


def test_tidy_tables(here):
    tables = tidy_tables(result_of("minimal"))
    assert rows(tables["actions"]) == [
        ("low", "2027-01", "train", "school", 1),
        ("high", "2027-01", "hire", "aide", 2),
        ("high", "2027-01", "train", "school", 1),
        ("high", "2027-02", "hire", "aide", 1),
        ("high", "2027-02", "train", "school", 1),
        ("high", "2027-03", "hire", "aide", 1),
    ]
    assert rows(tables["headcount"])[-1] == ("high", "2027-04", "nurse", 4, 0)
    assert rows(tables["assignments"])[-1] == ("high", "2027-04", "nurse", "ward", 4)
    assert tables["trainees"]["trainees"].to_pylist() == [0, 1, 0, 0, 0, 1, 1, 0]
    assert ("high", "2027-01", "desk", 4, 3, 1, None) in rows(tables["cover"])
    assert rows(tables["costs"].group_by("scenario").aggregate([("cost", "sum")])) == [
        ("low", 263),
        ("high", 403),
    ]


def test_a_scenario_without_a_plan_has_its_reason_and_shortfall_only(here):
    tables = tidy_tables(result_of("solution", "spike"))
    assert rows(tables["shortfall"]) == [("spike", "2027-02", "ward", 6)]
    assert "ward" in tables["summary"]["reason"][2].as_py()
    assert {name for name, table in tables.items() if "spike" in table["scenario"].to_pylist()} == {
        "summary",
        "shortfall",
    }


@pytest.mark.parametrize(("name", "table"), RESULTS)
def test_csv_and_parquet_hold_the_same_rows_however_they_are_cut(here, monkeypatch, name, table):
    result = result_of(name, table)
    save(result, "r.parquet")
    monkeypatch.setattr(pieces, "_PIECE_NUMBERS", 1)
    save(result, "r.csv")
    for text, values in zip(csv_rows("r.csv"), pq.read_table("r.parquet").to_pylist(), strict=True):
        assert list(text) == list(values)
        for cell, value in zip(text.values(), values.values(), strict=True):
            assert (
                float(cell) == value
                if isinstance(value, float)
                else cell.lower() == ("" if value is None else str(value).lower())
            )


def test_a_csv_row(here):
    save(result_of("minimal"), "r.csv")
    row = csv_rows("r.csv")[4]
    expected = {
        "scenario": "high",
        "period": "2027-01",
        "solved_by": "highs",
        "cost": "403",
        "period_cost": "98",
    }
    expected |= {"hire:aide": "2", "headcount:aide": "3", "assign:nurse on ward": "2", "shortage:desk": "1"}
    assert {column: row[column] for column in expected} == expected


@pytest.mark.parametrize(("name", "table"), RESULTS)
def test_a_workbook_holds_the_tidy_tables(here, name, table):
    result = result_of(name, table)
    save(result, "r.xlsx")
    book, tables = openpyxl.load_workbook("r.xlsx"), tidy_tables(result)
    assert book.sheetnames[:6] == ["plan", "summary", "actions", "headcount", "assignments", "costs"]
    assert book.sheetnames[-4:] == ["assumptions", "staffing", "decisions", "as written"]
    assert set(book.sheetnames[1:-4]) == {sheet for sheet, content in tables.items() if content.num_rows}
    for sheet in book.worksheets[1:-4]:
        header, *body = sheet.values
        assert list(header) == tables[sheet.title].column_names
        assert body == [pytest.approx(row) for row in rows(tables[sheet.title])]


@pytest.mark.parametrize("name", ["=SUM(A1:A9)", "+A1", "-2+3", "@x", "{=A1}", "<r><x></r>", 'Å "b", 看护'])
def test_names_stay_text_in_spreadsheets(here, rename, name):
    rename("nurse", name)
    rename("high", name)
    result = result_of("minimal")
    save(result, "r.xlsx")
    cells = openpyxl.load_workbook("r.xlsx")["headcount"][17]
    assert [(cell.value, cell.data_type) for cell in (cells[0], cells[2])] == [(name, "s")] * 2
    save(result, "r.csv")
    last = csv_rows("r.csv")[-1]
    assert last["scenario"] == (f"'{name}" if name[0] in "=+-@" else name)
    assert last[f"headcount:{name}"] == "4"
    assert (here / "r.csv").read_bytes().startswith(b"\xef\xbb\xbf") == (not name.isascii())


def test_a_workbook_too_long_for_its_sheets_is_refused(here, monkeypatch):
    monkeypatch.setattr("jaxmpp.io.results.workbook.MAX_ROWS", 47)
    with pytest.raises(jaxmpp.InputError, match="a sheet holds 47"):
        save(result_of("minimal"), "r.xlsx")
    assert not (here / "r.xlsx").exists()


@pytest.mark.parametrize("suffix", [".json", ".parquet"])
def test_one_period_and_no_courses(here, suffix):
    problem = jaxmpp.Problem(
        tasks=["a"], workers={"w": {"tasks": ["a"], "initial": 2, "wage": 3}}, demand=[[1]]
    )
    plan, cost = jaxmpp.Plan(problem, assign=np.full((1, 1, 1), 2.0)), np.array([6.0])
    solution = jaxmpp.Solution(problem, plan, cost, cost, np.array(["optimal"]), np.array(["jax"]))
    for name in ("r.csv", "r.xlsx", f"r{suffix}"):
        save(solution, name)
    assert scenarios_of(load_result(f"r{suffix}", problem)).to_dict() == solution.to_dict()
