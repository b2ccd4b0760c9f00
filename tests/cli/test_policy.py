"""`jaxmpp policy`, and `jaxmpp rehearse` on the policy that it saves. One small problem is trained once."""

import contextlib
import io
import json
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import jaxmpp
from jaxmpp.cli import run
from jaxmpp.cli.options import parse_risk
from jaxmpp.cli.views.rehearsal import show_policy
from jaxmpp.figures import rule_tables
from jaxmpp.figures.appraised import Appraised
from jaxmpp.figures.rehearsed import Setting
from jaxmpp.model.fingerprint import scenario_hashes
from jaxmpp.planning import appraising
from jaxmpp.results.appraisal import Obstacle

# Nobody can join before March, and February's demand is as much as the team can do.
DESK = """
format = 1
name = "Desk <b>"
currency = "$"
demand = "desk.csv"

[tasks.calls]
unit = "hours"
shortage_cost = 16
stock_cost = 3
max_stock = 10

[workers.agent]
tasks = { calls = 10 }
initial = 20
wage = 100
attrition = 0.05
max_hire = 0
max_dismiss = 0
max_headcount = 90

[training.school]
to = "agent"
duration = 1
cost = 20
wage = 10
"""
FORECAST = [195.5, 200.5, 205.5, 220.5, 260.5, 210.5]
MONTHS = [f"2027-0{month}" for month in range(1, 7)]
FUTURES = 400


def percent(rehearsal, period):
    return f"{rehearsal.chance_short[period]:.1%} ± {rehearsal.chance_short_error[period]:.1%}"


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """The files and the output of one run of `policy`, with what it passed to `appraise` and got back."""
    folder = tmp_path_factory.mktemp("desk")
    (folder / "desk.toml").write_text(DESK)
    rows = [f"{month},{hours}\n" for month, hours in zip(MONTHS, FORECAST, strict=True)]
    (folder / "desk.csv").write_text("month,calls\n" + "".join(rows))
    seen = SimpleNamespace(folder=folder, toml=folder / "desk.toml", saved=folder / "policy.json")
    appraise = appraising.appraise

    def recording(problem, weights, **options):
        seen.drawn = problem
        seen.appraisal = appraise(problem, weights, **options)
        return seen.appraisal

    outputs = ["--out", str(seen.saved), "--report", str(folder / "policy.html")]
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()) as out:
        patch.setattr(appraising, "appraise", recording)
        assert run(["policy", str(seen.toml), "--risk", "5%", "--futures", str(FUTURES), *outputs]) == 0
    seen.out = out.getvalue()
    seen.page = (folder / "policy.html").read_text("utf-8")
    return seen


@pytest.fixture
def printed(desk, capsys):
    """Prints the desk's appraisal with some of its fields replaced."""

    def show(**changes):
        show_policy(Appraised(desk.appraisal._replace(**changes), Setting()), full=False)
        return capsys.readouterr().out

    return show


def test_the_managers_question_is_answered_from_the_rehearsals(desk):
    appraisal = desk.appraisal
    policy = appraisal.rehearsal
    cheapest = appraisal.cheapest
    assert f"highest in 2027-02: {percent(policy, 1)}, against {percent(cheapest, 1)} for the" in desk.out
    assert (
        f"peak of demand, in 2027-05, it is {percent(policy, 4)}, against {percent(cheapest, 4)}" in desk.out
    )
    price, error = re.search(r"Aiming for 5% in each period costs \$([\d,.]+) ± ([\d.]+)", desk.out).groups()
    paired = policy.cost - cheapest.cost
    assert float(price.replace(",", "")) == pytest.approx(paired.mean(), abs=0.5)
    assert float(error) == pytest.approx(paired.std(ddof=1) / np.sqrt(FUTURES), abs=0.5)
    assert "optimal" not in desk.out + desk.page


def test_it_says_how_it_drew_and_what_it_trained_on(desk):
    assert "Drew 4,496 scenarios around the forecast" in desk.out
    assert "Trained on 4,096 scenarios, and rehearsed on 400 others" in desk.out
    assert "Training started from the relaxation" in desk.out


def test_a_period_that_no_decision_reaches_is_named_with_its_chance_and_the_reason(desk):
    assert "stays above 5% in" in desk.out
    chance = percent(desk.appraisal.rehearsal, 1)
    assert f"In 2027-02: {chance}. No decision can add to calls before 2027-03" in desk.out
    assert "No decision can add to calls before 2027-03" in desk.page


def test_what_to_do_now_is_what_the_saved_policy_decides(desk):
    problem = jaxmpp.load(desk.toml)
    policy = jaxmpp.load_policy(desk.saved, problem)
    now = policy.decide(0, problem.initial, problem.in_progress, problem.demand[0, :1], stock=[0])
    assert f"Recruit {now.train[0]:.0f} people onto school" in desk.out


def test_each_cell_of_the_rule_is_the_policys_answer_for_its_row_and_column(desk):
    policy = desk.appraisal.policy
    rule = rule_tables.read_out(Appraised(desk.appraisal, Setting()).policy, periods=1)
    table = dict(rule.tables)["In 2027-02, start this many on school"]
    (_, *demands), (heading,), *rows = table.rows
    # February's trainees and opening stock follow from January, which is the same in every future.
    path = desk.appraisal.rehearsal._details.sample.path
    trainees = path.stages[0, 1]
    assert heading == f"agent in all, with {trainees.sum():.0f} in training"
    totals = path.headcount[:, 1, 0] + trainees.sum()
    assert [float(rows[0][0]), float(rows[-1][0])] == [totals.min(), totals.max()]
    for total, *cells in rows:
        for demand, cell in zip(demands, cells, strict=True):
            in_post = [float(total) - trainees.sum()]
            decided = policy.decide(
                1, in_post, trainees, [FORECAST[:1], [float(demand)]], stock=path.stock[0, 0]
            )
            assert float(cell) == decided.train[0]


def test_the_rule_gives_the_stock_level_and_skips_what_is_never_done(desk):
    assert "build the stock for calls (hours) up to" in desk.out
    assert not re.search(r"In 2027-\d\d, (hire|dismiss)", desk.out)


def test_the_page_has_the_terminals_figures_and_needs_no_other_file(desk):
    headings = re.findall("<h2>(.*)</h2>", desk.page)
    assert headings[:4] == [
        "At a glance",
        "What to do now",
        "The chance of being short",
        "Against the alternatives",
    ]
    assert {"The rule for the next periods", "Headcount", "Cost", "Limits", "Assumptions"} < set(headings)
    assert re.search("Aiming for 5%.*", desk.out)[0] in desk.page
    assert "Target, 5%" in desk.page and "Fixed plan" in desk.page
    assert "Desk &lt;b&gt;" in desk.page
    assert not re.search(r"<script|https?://", desk.page)


def test_a_fixed_plan_that_beats_the_policy_is_said_to(desk, printed):
    rehearsal = desk.appraisal.rehearsal
    out = printed(fixed=replace(rehearsal, cost=rehearsal.cost - 50))
    assert re.search(
        r"costs \$50 ± 0 \(.*\) more than the best fixed plan found. So the fixed plan beats", out
    )


def test_a_difference_within_its_noise_is_said_to_be(desk, printed):
    rehearsal = desk.appraisal.rehearsal
    out = printed(fixed=replace(rehearsal, cost=rehearsal.cost - 1 + np.resize([-100, 100], FUTURES)))
    assert "more than the best fixed plan found, which is within the noise." in out
    assert "beats" not in out


@pytest.mark.parametrize("cheaper", ["fixed", "rehearsal"])
def test_missing_demand_that_must_be_met_is_never_a_saving(desk, printed, cheaper):
    rehearsal = desk.appraisal.rehearsal
    careful = replace(rehearsal, problem=rehearsal.problem.replace(shortage_cost=np.inf))
    careless = replace(careful, cost=careful.cost - 50, shortage=careful.shortage + 1)
    out = printed(**{"fixed": careful, "rehearsal": careful, "cheapest": careful, cheaper: careless})
    line = re.search("A fixed plan decides.*", out)[0]
    assert "misses demand that must be met more often" in line and "lower cost is no saving" in line
    assert "beats" not in out


def test_foresight_is_called_a_floor_only_if_it_is_one(desk, printed):
    foresight = desk.appraisal.foresight
    assert "Floor from foresight" in printed(foresight=foresight._replace(is_floor=True))
    broken = replace(desk.appraisal.rehearsal, chance_broken={"max_headcount of agent": np.full(6, 0.2)})
    out = printed(foresight=foresight._replace(is_floor=False), rehearsal=broken)
    assert "Floor from" not in out
    assert re.search("no floor here.*max_headcount of agent", out)
    assert "max_headcount of agent is broken more often than the target of 5%: up to 20.0% ± 2.0%." in out
    assert "There is no floor from foresight" in printed(foresight=None)


def test_a_period_above_the_risk_without_an_obstacle_is_named(printed):
    assert re.search("In 2027-02.*above the target of 5% by more than two standard", printed(obstacles=()))


def test_without_a_risk_the_obstacles_concern_demand_that_must_be_met(desk, printed):
    rehearsal = desk.appraisal.rehearsal
    out = printed(
        policy=replace(desk.appraisal.policy, risk=None),
        rehearsal=replace(rehearsal, problem=rehearsal.problem.replace(shortage_cost=np.inf)),
        cheapest=None,
        obstacles=(Obstacle(range(1, 2), (0.5, 0.5), "It is too early."),),
    )
    assert "the chance of missing demand that must be met could not be kept to 5%" in out
    assert "cheapest" not in out.lower()


def test_without_a_risk_it_says_how_to_learn_its_price(desk, printed):
    assert "add --risk 0.05" in printed(policy=replace(desk.appraisal.policy, risk=None), cheapest=None)


def test_too_few_scenarios_to_hold_back_are_owned_up_to(printed):
    out = printed(trained_on=20, held_back=0)
    assert "With only 20 scenarios there are too few to hold any back" in out
    assert "never saw" not in out


def test_a_tables_weights_reach_the_training(cli, desk, here, monkeypatch):
    given = []
    monkeypatch.setattr(
        appraising, "appraise", lambda _, weights, **__: given.append(weights) or desk.appraisal
    )
    write_ensemble(here / "two.csv", desk.drawn.demand[:2], weights=[3, 1])
    done = cli("policy", desk.toml, "--demand", "two.csv")
    assert given[0] / given[0].sum() == pytest.approx([0.75, 0.25])
    assert "with the weights that their table gives" in done.out


@pytest.mark.parametrize(("text", "risk"), [("0.05", 0.05), ("5%", 0.05), ("0.5 %", 0.005), ("50%", 0.5)])
def test_a_risk_is_a_share_or_a_percentage(text, risk):
    assert parse_risk(text) == risk


@pytest.mark.parametrize(
    ("flags", "fix"),
    [
        ("--risk 5", "--risk 0.05 or --risk 5%"),
        ("--risk 0.95", "give --risk 0.05"),
        ("--risk 95%", "give --risk 0.05"),
        ("--risk 99", "give --risk 0.01"),
        ("--risk 0", "--risk: give a chance from 0.001 to 0.5"),
        ("--risk nan", "--risk: give a chance from 0.001 to 0.5"),
        ("--risk low", "such as 0.05 or 5%"),
        ("--futures 0", "--futures: give a whole number, 1 or more"),
        ("--futures 999999999", "--futures: give at most"),
        ("--seed -1", "--seed: give a whole number"),
        ("--spread 0.2", "--spread: is for drawing futures around one forecast"),
        ("--persistence 0", "--persistence: is for drawing futures around one forecast"),
        ("--out policy.csv", "end the name in .json"),
        ("--out nowhere/policy.json", "does not exist"),
        ("--report policy.pdf", "end the name in .html"),
    ],
)
def test_bad_flags_are_refused_before_any_training(cli, monkeypatch, flags, fix):
    monkeypatch.setattr(appraising, "appraise", None)
    assert cli(f"policy problem.toml {flags}").refused(fix)


def write_ensemble(path, demand, weights=None):
    rows = ["scenario,month,calls" + (",weight" if weights else "")]
    for scenario, hours in enumerate(demand[..., 0].tolist()):
        weight = f",{weights[scenario]}" if weights else ""
        rows += [
            f"s{scenario},{month},{figure!r}{weight}" for month, figure in zip(MONTHS, hours, strict=True)
        ]
    path.write_text("\n".join(rows) + "\n")


@pytest.fixture
def rehearsed_on(monkeypatch):
    """The problems that `jaxmpp.rehearse` is called with."""
    problems = []
    rehearse = jaxmpp.rehearse

    def recording(problem, *more, **options):
        problems.append(problem)
        return rehearse(problem, *more, **options)

    monkeypatch.setattr(jaxmpp, "rehearse", recording)
    return problems


@pytest.mark.parametrize("seed", [0, 1])
def test_a_rehearsal_draws_other_futures_than_training_did(cli, desk, rehearsed_on, seed):
    # The same count of draws from the same seed would repeat every scenario.
    done = cli("rehearse", desk.toml, desk.saved, "--futures", 4496, "--seed", seed, "--out", "r.json")
    assert (done.status, done.err) == (0, "Wrote r.json\n")
    assert not set(scenario_hashes(rehearsed_on[0])) & set(scenario_hashes(desk.drawn))
    with open("r.json") as file:
        summary = json.load(file)
    assert f"highest in 2027-02: {summary['chance_short'][1]:.1%}" in done.out


def test_on_the_ensemble_of_training_only_the_other_scenarios_are_used(cli, desk, here, rehearsed_on):
    write_ensemble(here / "all.csv", desk.drawn.demand)
    done = cli("rehearse", desk.toml, desk.saved, "--demand", "all.csv", "--futures", FUTURES)
    assert "trained on 4,096 of them, which leaves 400 others" in done.out
    assert not set(scenario_hashes(rehearsed_on[0])) & set(desk.appraisal.policy._training.scenarios)
    assert percent(desk.appraisal.rehearsal, 1) in done.out


@pytest.mark.parametrize(
    ("others", "caution"), [(0, "only the luck is new"), (1, "trained on 40 of these scenarios")]
)
def test_scenarios_of_training_get_a_caution(cli, desk, here, others, caution):
    is_known = np.isin(scenario_hashes(desk.drawn), desk.appraisal.policy._training.scenarios)
    demand = np.concatenate([desk.drawn.demand[is_known][:40], desk.drawn.demand[~is_known][:others]])
    write_ensemble(here / "some.csv", demand)
    assert caution in cli("rehearse", desk.toml, desk.saved, "--demand", "some.csv", "--futures", 50).out


def test_no_spread_leaves_luck_alone(cli, desk, rehearsed_on):
    done = cli("rehearse", desk.toml, desk.saved, "--spread", 0, "--futures", 50)
    assert "only luck differs" in done.out
    assert rehearsed_on[0].demand.ravel().tolist() == FORECAST


def test_a_policy_is_refused_for_another_problem_and_has_no_scenarios(cli, desk):
    assert cli("rehearse", desk.toml, desk.saved, "--set", "workers.agent.wage=90").refused("wage")
    assert cli("rehearse", desk.toml, desk.saved, "--scenario", "low").refused("holds a policy")
