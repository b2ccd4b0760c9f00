import dataclasses
import sys

import matplotlib
import numpy as np
import pytest
from report.shop import MONTHS, Page, diagnosis, hedged, shop, staffed

import jaxmpp
from jaxmpp.figures import digest
from jaxmpp.report import panels, require_plotting, sections
from jaxmpp.report.html import render, write_report
from jaxmpp.report.notebook import summary_text
from jaxmpp.results.outcomes import Evaluation


@pytest.fixture(scope="module")
def solution():
    prices = np.array([[[0, 0], [0, 0], [50, 9], [30, 27]]], float)
    limits = {("max_hire", "fitter"): np.array([12.0]), ("max_start", "school"): np.array([0.0])}
    limits["max_hire", "clerk"] = np.array([11.0])
    return staffed(shop([5]), [2], slack=1.004, solved_by="highs", demand_prices=prices, limit_prices=limits)


@pytest.fixture(scope="module")
def page(solution):
    return Page(solution)


def test_the_page_starts_with_what_to_do_under_the_users_labels(page):
    assert list(page.sections)[1] == "What to do next"
    assert page.sections["What to do next"] == (
        "In Jan Move 1 person from clerk onto school in post as fitter from Mar "
        "In Feb Hire 2 people as clerk in post from Mar"
    )
    assert ["Jan", "", "school (1)"] in page.rows
    assert ["Feb", "clerk (2)", ""] in page.rows
    assert len(page.charts) == 6  # two tasks, two types, the decisions and the cost
    assert all(set(MONTHS) <= set(chart.itertext()) for chart in page.charts)


def test_costs_add_up_and_the_gap_is_rounded_to_the_safe_side(page):
    breakdown = [["Wages", "250"], ["Trainees' wages", "10"], ["Hiring", "8"], ["Courses", "7"]]
    breakdown += [["Bought in or uncovered", "100"], ["Total", "375"]]
    start = page.rows.index(["Spent on", "Cost", "Share"]) + 1
    assert [row[:2] for row in page.rows[start : start + 6]] == breakdown
    # The bound is 373.996 and the gap 0.2677%.
    assert "less than 373.99, so this one is within 0.27% of the best." in page.sections["Cost"]
    assert "wider than was asked for" in page.sections["How this was solved"]
    assert "Short in 2 periods, by up to 1 (Mar)" in page.text
    assert "Covered by own staff 85.7% of till" in page.text


def test_prices_are_said_to_be_the_relaxations_and_highs_is_named(page):
    prices = page.sections["What a change would be worth"]
    assert "as if people came in fractions" in prices
    assert "Allow one more hire of clerk saves about 11" in prices
    assert "fitter" not in prices  # they come only from the school
    assert "school" not in prices
    assert ["till", "26.7", "50", "Mar"] in page.rows
    assert "Worked out by the HiGHS solver" in page.text


def test_the_file_is_self_contained_and_the_same_every_time(solution, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        write_report(solution, tmp_path / "plan.html")
        assert matplotlib.rcParams["text.usetex"]
        assert matplotlib.rcParams["svg.fonttype"] == "path"
    html = (tmp_path / "plan.html").read_text("utf-8")
    assert html == render(solution)
    assert [path.name for path in tmp_path.iterdir()] == ["plan.html"]
    links = [tag[key] for _, tag in Page(html=html).tags for key in ("src", "srcset", "href") if key in tag]
    assert links and all(link.startswith("data:image/svg+xml") for link in links)
    assert not any(word in html for word in ("<script", "@import", "url(", "http:", "https:"))


def test_an_ensemble_admits_its_foresight_and_shows_the_spread():
    peaks = np.arange(2, 12)
    page = Page(staffed(shop(peaks), peaks - 2, solved_by=["jax"] * 9 + ["highs"]))
    advice = page.sections["What to do next"]
    assert "not one decision" in advice and "jaxmpp hedge" in advice
    assert page.text.count("These costs assume foresight: each plan knows its scenario's whole future.") == 1
    assert "all the plans agree. In Jan Move 1 person" in advice and "Hire 4" not in advice
    assert ["Hire: clerk", "90%", "4", "0 to 8"] in page.rows
    assert "Average cost 335 middle 80%: 227 to 419" in page.text
    assert ["Highest", "443"] in page.rows
    assert "the HiGHS solver (1 scenario) and the JAX engine (9 scenarios)" in page.text


def test_a_large_ensemble_is_sampled_for_ranges_only(monkeypatch):
    monkeypatch.setattr(digest, "MOST_SAMPLED_PLANS", 50)
    peaks = np.array([2] * 999 + [1002])
    page = Page(staffed(shop(peaks), peaks - 2))
    assert "a random 50 of them" in page.text
    assert ["Total", "251", "100%"] in page.rows
    assert ["Highest", "24,227"] in page.rows


def test_an_impossible_problem_shows_where_it_falls_short():
    page = Page(staffed(shop([4]), [np.nan], diagnoses={0: diagnosis(3)}))
    assert "There is no plan. Demand cannot be met: repair is 3" in page.sections["What to do next"]
    assert "Ease the limits" not in page.text  # a fitter is reached only by training
    assert "max_hire of fitter" in page.sections["How this was solved"]
    assert page.rows[:3] == [["Period", "Task", "Short by"], ["Feb", "repair", "3"], ["For", "Assumed"]]
    assert len(page.charts) == 1
    assert "Cost" not in page.sections


def test_an_unsolved_problem_is_not_called_impossible():
    impossible = staffed(shop([4]), [np.nan])
    page = Page(dataclasses.replace(impossible, bound=np.array([np.nan]), status=np.array(["unsolved"])))
    assert "one may still exist" in page.text and "--method exact" in page.text
    assert "Lower the demand" not in page.text


def test_impossible_scenarios_are_listed_and_left_out_of_the_averages():
    problem = shop([2, 9, 4, 9], scenario_names=["calm", "strike", "busy", "flood"])
    page = Page(staffed(problem, [0, np.nan, 2, np.nan], diagnoses={1: diagnosis(1), 3: diagnosis(4)}))
    assert "no plan for 2 of the 4 scenarios" in page.sections["What to do next"]
    assert ["strike", "infeasible", "Demand cannot be met: repair is 1 short in Feb."] in page.rows
    assert ["Feb", "repair", "4", "2"] in page.rows
    assert "the worst, flood" in page.text
    assert "Always covered" not in page.text
    assert "Average cost 251" in page.text
    assert "nan" not in page.text.lower().split()


def test_a_relaxed_plan_says_that_it_cannot_be_carried_out():
    advice = Page(staffed(shop([3.5]), [1.5], relaxed=True)).sections["What to do next"]
    assert advice.startswith("In this plan people come in fractions")
    assert "Hire 1.5 people" in advice


def test_no_gap_is_claimed_without_a_bound():
    page = Page(staffed(shop([4]), [2], slack=np.nan, solved_by="cpet"))
    assert "Proven gap not proven" in page.text and "No lower bound was proven" in page.text


def test_a_hedge_gives_its_committed_decisions_and_its_saving():
    page = Page(hedged())
    advice = page.sections["What to do next"]
    assert "Hire 2 people as clerk" in advice and "Plan again before Mar" in advice
    assert "Expected cost 325" in page.text
    assert "lowers the expected cost by 75 (18.8%)" in page.sections["What hedging saves"]
    assert ["Plan for mean demand", "400", "+75"] in page.rows
    assert ["Know the future", "297", "-28"] in page.rows
    assert "Short in up to 25% of scenarios (Mar)" in page.text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"mean_demand_objective": 325.0}, "Hedging saves nothing here"),
        ({"mean_demand_objective": np.nan}, "gave no plan that works in every scenario"),
        ({"cvar": 0.8}, "average cost in the worst 20% of scenarios"),
        ({"mean_demand_objective": np.nan, "foresight_objective": np.nan}, None),
    ],
)
def test_a_hedge_claims_only_what_was_compared(changes, words):
    found = {section.title: section.blocks for section in sections.sections(digest.Digest(hedged(**changes)))}
    assert words in found["What hedging saves"][0].text if words else "What hedging saves" not in found


def test_an_evaluation_warns_that_unmet_demand_is_unpriced():
    page = Page(Evaluation(staffed(shop([4, 6]), [2, 2]), np.array([True, False])))
    assert "In 1 of 2 scenarios these decisions leave demand uncovered" in page.text
    assert "Hire 2 people as clerk" in page.sections["The decisions on test"]


@pytest.mark.parametrize(
    ("labels", "shown"),
    [
        (["2026-11-01", "2026-12-01", "2027-01-01", "2027-02-01"], "In Dec 2026 Hire"),
        (["2026-11-01", "2026-11-08", "2026-11-15", "2026-11-22"], "In 2026-11-01 Move"),
        ([2026, 2027, 2028, 2029], "In 2027 Hire"),
        (None, "In period 1 Hire"),
    ],
)
def test_periods_read_well_in_a_sentence(labels, shown):
    assert shown in " ".join(summary_text(staffed(shop([4], period_labels=labels), [2])).split())


def test_names_stay_text():
    names = ["<b>x</b> & y", r"$\frac{$", "_看護師", "{{ 7 * 7 }}", '"quoted" it\'s']
    labels = ["<i>$a$", "1月", "_मार्च", "a\x07b"]
    problem = shop([5], names[:2], names[2:4], names[4], name="</title><h1>", period_labels=labels)
    page = Page(staffed(problem, [2]))
    assert all(name in page.text for name in [*names, "</title><h1>"])
    assert [tag for tag, _ in page.tags].count("h1") == 1
    assert "b" not in dict(page.tags)
    assert {*labels[:3], "a b"} <= set(page.charts[0].itertext())


def test_many_decisions_go_in_a_grid_and_left_out_charts_are_counted(monkeypatch):
    monkeypatch.setattr(panels, "MOST_PANELS", 2)
    names = [f"team {n}" for n in range(25)]
    workers = {name: {"tasks": [name], "initial": 5} for name in names}
    problem = jaxmpp.Problem(tasks=names, workers=workers, demand=np.zeros((4, 25)))
    tables = {"hire": [2, 0, 3], "dismiss": [0, 1, 0], "assign": [5, 7, 6, 9]}
    plan = jaxmpp.Plan(problem, **{kind: np.tile(np.c_[rows], (1, 1, 25)) for kind, rows in tables.items()})
    page = Page(jaxmpp.Solution(problem, plan, *np.zeros((2, 1)), np.array(["optimal"]), np.array(["jax"])))
    assert "And 17 more steps" in page.sections["What to do next"]
    assert ["team 24", "+2", "-1", "+3"] in page.rows
    assert "2 of 25 tasks are shown" in page.text


def test_one_period_has_nothing_to_decide():
    problem = jaxmpp.Problem(tasks={"till": {"demand": [0]}}, workers={"clerk": {"tasks": ["till"]}})
    plan = jaxmpp.Plan(problem, assign=np.zeros((1, 1, 1)))
    page = Page(jaxmpp.Solution(problem, plan, *np.zeros((2, 1)), np.array(["optimal"]), np.array(["jax"])))
    assert "only one period" in page.sections["What to do next"]


@pytest.mark.parametrize("package", ["matplotlib", "jinja2"])
def test_a_missing_extra_names_the_install_command(package, solution, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, package, None)
    for call in (require_plotting, lambda: write_report(solution, tmp_path / "plan.html")):
        with pytest.raises(jaxmpp.InputError, match=rf'need {package};.*pip install "\.\[report\]"'):
            call()
    assert not list(tmp_path.iterdir())


def test_bad_arguments_are_refused(solution, tmp_path):
    with pytest.raises(jaxmpp.InputError, match="cannot be written"):
        write_report(solution, tmp_path / "nowhere" / "plan.html")
    with pytest.raises(jaxmpp.InputError, match="not Problem"):
        write_report(solution.problem, tmp_path / "plan.html")
