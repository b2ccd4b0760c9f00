import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import jaxmpp
from jaxmpp import InputError, InputNotice
from jaxmpp.demand.reading import attach_demand
from jaxmpp.io import load_with_weights
from jaxmpp.io.starter import write_starter

PROBLEM = """format = 1
name = "Büro"
[tasks."café"]
demand = [1, 2]
[workers.clerk]
tasks = ["café"]
wage = 2
"""
WITH_TABLE = PROBLEM.replace("demand = [1, 2]\n", "").replace("name =", 'demand = "data/d.csv"\nname =')


@pytest.fixture
def write(tmp_path):
    def run(content, name="plan.toml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return run


@pytest.mark.parametrize(
    "content",
    [
        PROBLEM,
        PROBLEM.encode("utf-8-sig"),
        PROBLEM.encode("utf-16"),
        PROBLEM.replace("\n", "\r\n"),
        PROBLEM.replace("\n", "\r"),
        PROBLEM.replace("é", "e\u0301", 1),
    ],
)
def test_encodings_and_line_ends(write, content):
    problem = jaxmpp.load(write(content))
    assert (problem.name, problem.tasks, problem.demand.tolist()) == ("Büro", ("café",), [[[1], [2]]])


def test_cp1252_is_read_with_a_notice(write):
    path = write(PROBLEM.encode("cp1252"))
    with pytest.warns(jaxmpp.InputNotice, match=f"{path.name}: read as cp1252"):
        problem = jaxmpp.load(path)
    assert (problem.name, problem.tasks, problem.demand.tolist()) == ("Büro", ("café",), [[[1], [2]]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "", "format = 1; it is missing"),
        ("format = 1", "format = true", "format = 1; not True"),
        ("format = 1", "format = 2\nnovel = 1", "newer than this release"),
        ("name", "nmae", "unknown key 'nmae'; did you mean 'name'"),
        ("[workers.", "[worker.", "did you mean 'workers'"),
        ("wage", "wages", "workers.clerk: unknown key 'wages'; did you mean 'wage'"),
        ("wage = 2", "wage = -2", "workers.clerk.wage: -2 is negative"),
        ("wage = 2", "wage = nan", "not a finite number"),
        ("wage = 2", "wage = [1, 2, 3]", "has 3 entries"),
        ("wage = 2", "wage = 2,5", "line 7.*'wage = 2,5'.*write numbers as"),
        ("wage = 2", "wage = 2\nwage = 3", "Give each key and each table once"),
        ('tasks."café"', "tasks.café", "names with spaces or accents, in quotes"),
        ('name = "Büro"', "demand = [1, 2]", "demand: expected a path"),
        ('name = "Büro"', "table = { shet = 'a' }", "did you mean 'sheet'"),
    ],
)
def test_faults_name_the_file_and_the_fix(write, old, new, message):
    with pytest.raises(InputError, match=rf"plan\.toml: .*{message}"):
        jaxmpp.load(write(PROBLEM.replace(old, new)))


def test_table_options_need_a_table(write):
    with pytest.raises(InputError, match="sheet is given, but there is no demand table"):
        jaxmpp.load(write(PROBLEM), sheet="Plan")


def test_missing_files(write, tmp_path):
    write("café\n1\n", "data/dd.csv")
    with pytest.raises(InputError, match=r"d\.csv: no such file; did you mean 'dd\.csv'"):
        jaxmpp.load(write(WITH_TABLE))
    with pytest.raises(InputError, match="is a folder"):
        jaxmpp.load(tmp_path)


def test_demand_argument_replaces_the_lists(write):
    path, table = write(PROBLEM), write("scenario,week,café\nx,W1,4\nx,W2,5\nx,W3,6\n", "other.csv")
    for source in (table, str(table), pd.read_csv(table)):
        for problem in (jaxmpp.load(path, source), attach_demand(jaxmpp.load(path), source)):
            assert problem.demand.tolist() == [[[4], [5], [6]]]
            assert (problem.period_labels, problem.scenario_names) == (("W1", "W2", "W3"), ("x",))
    assert jaxmpp.load(path, np.ones((5, 1))).periods == 5


def test_table_options_of_the_file_hold_for_its_own_table_only(write):
    own = write("site,period,café\nA,0,1\nB,0,2\n", "data/d.csv")
    path = write(WITH_TABLE.replace("/", "\\\\") + '[table]\nwhere = { site = "B" }\n')
    assert jaxmpp.load(path).demand.item() == 2
    assert jaxmpp.load(path, own).demand.item() == 2
    assert jaxmpp.load(path, where="site=A").demand.item() == 1
    assert jaxmpp.load(path, write("café\n3\n", "other.csv")).demand.item() == 3


def test_weights_are_returned_or_remarked_on(write):
    write("scenario,weight,café\na,1,1\nb,3,2\n", "data/d.csv")
    assert load_with_weights(write(WITH_TABLE))[1].tolist() == [0.25, 0.75]
    with pytest.warns(InputNotice, match="weights are ignored"):
        jaxmpp.load(write(WITH_TABLE))


def test_a_problem_without_a_table_imports_no_table_reader(write):
    code = "import sys, jaxmpp; jaxmpp.load(sys.argv[1]); print({'pyarrow', 'pandas'} & set(sys.modules))"
    done = subprocess.run(
        [sys.executable, "-c", code, write(PROBLEM)], capture_output=True, text=True, check=True
    )
    assert done.stdout == "set()\n"


def test_starter_solves_and_overwrites_nothing(tmp_path):
    problem, table = write_starter(tmp_path / "new" / "plan")
    assert jaxmpp.solve(jaxmpp.load(problem)).has_plan.all()
    problem.unlink()
    table.write_text("mine")
    with pytest.raises(InputError, match=r"demand\.csv: already exists"):
        write_starter(table.parent)
    assert table.read_text() == "mine"
    assert not problem.exists()


def test_starter_lines_can_all_be_switched_on(tmp_path):
    path, _ = write_starter(tmp_path)
    lines = path.read_text().splitlines()
    path.write_text(
        "\n".join(line[2:] if line.split()[2:3] == ["="] and line[0] == "#" else line for line in lines)
    )
    problem = jaxmpp.load(path)
    assert (problem.budget[0, 0], problem.shortage_cost[0, 0], problem.attrition[0, 0]) == (1e6, 9000, 0.02)


def test_starter_takes_tasks_and_options_from_a_table(write, tmp_path):
    rows = "".join(f"A;{period};1.200;{period},5\nB;{period};0;0\n" for period in range(12))
    table = write('site;period;"Büro {""1""}";a.b\\c\n' + rows, "my data.csv")
    with pytest.warns(jaxmpp.InputNotice, match="demand is read as people, 1,201 at first"):
        (path,) = write_starter(tmp_path / "plan", table, where="site=A", decimal=",")
    problem = jaxmpp.load(path)
    assert problem.tasks == ('Büro {"1"}', "a.b\\c")
    assert problem.demand[0, 1].tolist() == [1200, 1.5]
    assert jaxmpp.solve(problem).has_plan.all()
