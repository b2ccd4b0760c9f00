import re

import numpy as np
import pytest

from jaxmpp import Plan, Problem, Solution, timing
from jaxmpp.cli import terminal
from jaxmpp.cli.views import plan
from jaxmpp.figures.digest import Digest
from jaxmpp.model.verify import verify


@pytest.fixture(scope="module")
def large():
    """25 types over 100 periods, each of which hires one person in every period."""
    names = [f"type{n}" for n in range(25)]
    heads = np.arange(100.0)[:, None].repeat(25, 1)
    problem = Problem(
        tasks=names, workers={name: {"tasks": [name], "wage": 1} for name in names}, demand=heads
    )
    hires = Plan(problem, hire=np.ones((1, 99, 25)), assign=heads)
    cost = verify(problem, hires, problem.demand).cost
    return Solution(problem, hires, cost, 0.9 * cost, np.array(["feasible"]), np.array(["jax"]))


@pytest.fixture(autouse=True)
def narrow(monkeypatch):
    monkeypatch.setattr(terminal._OUT, "_width", 80)


def test_a_large_plan_is_summed_up_on_one_screen_or_so(large, capsys):
    plan.show(Digest(large), full=False)
    out = capsys.readouterr().out
    assert len(out.splitlines()) < 50
    assert "In period 0: hire 1 type0, hire 1 type1" in out
    assert re.search(r"^type24 +0 +99 +99 +99 +0$", out, re.MULTILINE)
    assert "Feasible: the plan costs 123,750." in out
    assert "a proven gap of 10%" in out


def test_in_full_no_figure_is_dropped_or_wrapped(large, capsys):
    plan.show(Digest(large), full=True)
    lines = capsys.readouterr().out.splitlines()
    rows = [line.split()[1:] for line in lines if line.startswith("  type24 ")]
    assert [cell for row in rows[::2] for cell in row] == [str(n) for n in range(100)]
    assert max(len(line) for line in lines if line.startswith(("  type", "Period"))) <= 80


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        ([119.1, 3], ["119.1", "3.0"]),
        ([1234567.89], ["1,234,568"]),
        ([0.000123], ["0.000123"]),
        ([-1e-12, np.nan], ["0", "-"]),
    ],
)
def test_figures(values, cells):
    assert terminal.figures(values) == cells


def test_names_stay_text_and_control_characters_are_spelt_out(cli, here, rename):
    rename("nurse", "[/b]:smile:\x1b[2J\u202e")
    rename("Clinic", "[red]\x9b31m\x07")
    out = cli("hedge problem.toml").out + cli("solve problem.toml --where scenario=high").out
    (here / "minimal.json").write_text(
        (here / "minimal.json").read_text().replace("[2, 2, 3, 3]", "[2, 2, 3, 9]")
    )
    out += cli("check problem.toml minimal.json").out + cli("solve", "\x1b[31m[b].toml").err
    assert out.count(r"[/b]:smile:\x1b[2J\u202e") >= 3
    assert r"[red]\x9b31m\x07" in out
    assert r"\x1b[31m[b].toml" in out
    assert out.replace("\n", "").isprintable()


def test_a_terminal_gets_a_progress_bar(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr(terminal, "_ERR", terminal.Console(stderr=True, force_terminal=True, width=100))
    with terminal.progress("Solving", 2000) as advance:
        advance(1000)
        advance(500)
    out, err = capsys.readouterr()
    assert out == ""
    assert "1,500 of 2,000" in err
    assert "compiling" not in err
    with timing.compiling(), terminal.progress("Solving", 2000):
        pass
    assert "compiling" in capsys.readouterr().err
