import re
from pathlib import Path

import highspy
import pytest
from cases import PAPER_COST

import jaxmpp
from jaxmpp.io.export import write_model
from jaxmpp.model.program import build_program
from jaxmpp.solvers.highs import build_model

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.parametrize("path", ["model.mps", "model.LP"])


def read(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(path) == highspy.HighsStatus.kOk
    return highs


def optimum(highs):
    highs.setOptionValue("mip_rel_gap", 0)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value


def test_the_paper_example_reads_back_to_its_optimum(cli, path):
    assert cli("export --out", path, EXAMPLES / "paper.toml") == (0, "", f"Wrote {path}\n")
    assert optimum(read(path)) == pytest.approx(PAPER_COST)


def test_scenario_and_relax(cli, path):
    assert "low, the first of 2" in cli("export problem.toml --out", path).err
    assert optimum(read(path)) == pytest.approx(263)
    cli("export problem.toml --scenario high --out", path)
    highs = read(path)
    assert optimum(highs) == pytest.approx(403)
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    assert [
        values[name] for name in ("hire.aide.0", "assign.nurse.ward.3", "shortage.desk.0")
    ] == pytest.approx([2, 4, 1])
    cli("export problem.toml --scenario high --relax --out", path)
    assert optimum(read(path)) == pytest.approx(398)
    assert cli("export problem.toml --scenario hig --out", path).refused("'high'")


@pytest.mark.parametrize("name", ["contact_centre", "hospital"])
def test_every_rule_survives(here, path, name):
    problem = jaxmpp.load(EXAMPLES / f"{name}.toml")
    write_model(problem, path, relax=True)
    direct = build_model(build_program(problem), problem.demand[0], True)
    assert optimum(read(path)) == pytest.approx(optimum(direct), rel=1e-10)


def test_awkward_names_a_constant_cost_and_rows_without_a_bound_or_a_term(here, path):
    names = ["a b", "a_b", "A-B", "a_b_2", "看护", "Ärztin\nEND", "=1e5", "x" * 500, "x" * 501]
    problem = jaxmpp.Problem(
        name="two\nlines",
        tasks=[*names, "nobody's"],
        workers={name: {"tasks": [name], "initial": 1, "wage": 1} for name in names},
        training={"end": {"to": "a b", "duration": 3, "in_progress": [2], "wage": 100}},
        demand=[[1] * 9 + [0]] * 2,
        budget=[float("inf"), 1000],
    )
    write_model(problem, path)
    highs = read(path)
    assert optimum(highs) == pytest.approx(2 * 9 + 2 * 200)
    model = highs.getLp()
    labels = [*model.col_names_, *model.row_names_]
    assert len({label.lower() for label in labels}) == len(labels)
    assert all(re.fullmatch(r"[a-z_]+(\.[A-Za-z0-9_]+){2,3}", label) and len(label) < 255 for label in labels)
    assert {"headcount.Arztin_END.1", "headcount.worker5.1", "demand.a_b.0", "budget.all.1"} <= set(labels)


def test_the_largest_figures_are_written_or_refused_but_never_dropped(here, path):
    workers = {"w": {"tasks": {"a": 1e15}, "initial": 1, "wage": 1}}
    problem = jaxmpp.Problem(tasks=["a"], workers=workers, demand=[[1], [1]])
    try:
        write_model(problem, path)
    except jaxmpp.InputError as error:
        assert "larger unit" in str(error)
    else:
        assert "assign.w.a.1" in (here / path).read_text().partition("demand.a.1")[2]
