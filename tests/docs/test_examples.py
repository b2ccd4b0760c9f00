import json
import re
from pathlib import Path

import pytest
from cases import PAPER_COST
from report.shop import Page

EXAMPLES = Path(__file__).parents[2] / "examples"


def named(pattern):
    return sorted(path.name for path in EXAMPLES.glob(pattern))


@pytest.mark.parametrize("name", named("*.toml"))
def test_each_problem_is_solved_and_reported(name, checkout, shell):
    shell(f"jaxmpp solve examples/{name} --out result.json --report report.html", checkout)
    result = json.loads((checkout / "result.json").read_text("utf-8"))
    page = Page(html=(checkout / "report.html").read_text("utf-8"))
    (scenario,) = result["scenarios"]
    assert 0 <= scenario["gap"] <= 0.01
    (total,) = (row[1] for row in page.rows if row[0] == "Total")
    if name != "paper.toml":  # the others run on, and their table of costs leaves that out
        assert f"{total}. The run-on adds" in page.text
        total = re.search(r"run-on adds \S+, and [^\d]*([\d,]+\d)", page.text)[1]
    assert float(total.replace(",", "")) == pytest.approx(scenario["cost"], abs=0.5)
    assert result["periods"][0] in page.sections["What to do next"]
    if name == "paper.toml":
        assert scenario["cost"] == pytest.approx(PAPER_COST)


@pytest.mark.parametrize("name", named("*.py"))
def test_each_script_runs(name, checkout, shell):
    assert shell(f"python examples/{name}", checkout).strip()
