"""The commands for deciding period by period: policy and rehearse."""

from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

import jaxmpp
from jaxmpp.cli import delivery, futures, loading, terminal
from jaxmpp.cli.futures import FutureFlags
from jaxmpp.cli.options import (
    OUTPUT_PANEL,
    Demand,
    Outputs,
    ProblemFile,
    WhatIf,
    flag,
    parse_risk,
    scenario_index,
)
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, naming

if TYPE_CHECKING:
    from jaxmpp.planning.appraising import StageProgress

_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True)
class PolicyOutputs(Outputs):
    """The output flags, with the one format that a policy has."""

    out: Annotated[
        Path | None, flag("--out", "FILE.json", "Write the policy, for jaxmpp rehearse.", OUTPUT_PANEL)
    ] = None


@dataclass(frozen=True)
class RehearsalOutputs(Outputs):
    """The output flags, with the formats that a rehearsal has."""

    out: Annotated[
        Path | None, flag("--out", "FILE", "Write the figures as .json or .csv.", OUTPUT_PANEL)
    ] = None


def _with_progress(first_stage: str, work: Callable[["StageProgress"], _Outcome]) -> _Outcome:
    """Does some work under a progress bar, in such a way that Ctrl-C is heard at once.

    Python hears no signal while JAX compiles, so the work runs in another thread while this one waits.
    """
    is_over = Event()
    pool = ThreadPoolExecutor(1)
    with terminal.progress(first_stage) as advance:

        def report(stage: str, done: int, total: int) -> None:
            if is_over.is_set():
                raise CancelledError  # ends the work, in a program that goes on after Ctrl-C
            advance(0, completed=done, total=total, description=stage)

        try:
            return pool.submit(copy_context().run, work, report).result()
        finally:
            is_over.set()
            pool.shutdown(wait=False)


def policy(
    problem_file: ProblemFile,
    *,
    demand: Demand = None,
    risk: Annotated[
        str | None,
        flag("--risk", "CHANCE", "The most that a period's chance of being short may be: 0.05 or 5%."),
    ] = None,
    time_limit: Annotated[
        float | None, flag("--time-limit", "SECONDS", "Cut the training short, so that it ends by then.")
    ] = None,
    flags: FutureFlags,
    outputs: PolicyOutputs,
    what_if: WhatIf,
    table: TableOptions,
) -> None:
    """Train a rule that decides period by period, and find its cost and its chance of being short."""
    from jaxmpp.io.results.saving import POLICY_SUFFIXES

    chance = None if risk is None else parse_risk(risk)
    flags.check()
    delivery.check_outputs(outputs, loading.inputs_of(problem_file, demand), POLICY_SUFFIXES)
    loaded = loading.load(problem_file, demand, table, what_if, weighted=True, relax=False)
    scenarios = futures.for_training(loaded, flags)

    from jaxmpp.cli.views.rehearsal import show_policy
    from jaxmpp.figures.appraised import Appraised
    from jaxmpp.figures.rehearsed import Setting
    from jaxmpp.planning.appraising import appraise
    from jaxmpp.report.html import write_policy_report

    appraisal = _with_progress(
        "Training",
        lambda progress: appraise(
            scenarios.problem,
            scenarios.weights,
            risk=chance,
            futures=flags.futures,
            seed=flags.seed,
            time_limit=time_limit,
            progress=progress,
        ),
    )
    sources = list(scenarios.sources)
    if appraisal.policy._training.was_cut_short:
        sources.append(f"Training was cut short at {time_limit:g} s; with more time it may do better.")
    setting = Setting(sources=sources, forecast=scenarios.forecast)
    delivery.hand_over(
        appraisal.policy,
        outputs,
        show=lambda: show_policy(Appraised(appraisal, setting), outputs.full),
        write_report=lambda path: write_policy_report(appraisal, setting, path),
    )


def rehearse(
    problem_file: ProblemFile,
    result_file: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A policy, or a .json or .parquet result with a plan.")
    ],
    *,
    demand: Demand = None,
    scenario: Annotated[
        str | None, flag("--scenario", "NAME", "The scenario of the result whose plan is followed.")
    ] = None,
    flags: FutureFlags,
    outputs: RehearsalOutputs,
    what_if: WhatIf,
    table: TableOptions,
) -> None:
    """Live a policy or a plan through many futures, in which whole people leave by chance."""
    from jaxmpp.io.results.saving import REHEARSAL_SUFFIXES, read_if_policy

    flags.check()
    delivery.check_outputs(outputs, loading.inputs_of(problem_file, result_file, demand), REHEARSAL_SUFFIXES)
    loaded = loading.load(problem_file, demand, table, what_if, weighted=True, relax=False)
    saved_policy = read_if_policy(result_file, loaded.problem)
    decisions: jaxmpp.Policy | jaxmpp.Plan | jaxmpp.Solution | jaxmpp.Hedge
    if saved_policy is None:
        decisions, subject = _read_plans(result_file, loaded.problem, what_if.variant, scenario)
    elif scenario is None:
        decisions = futures.without_its_scenarios(saved_policy)
        subject = f"The decisions are those of the policy in {result_file.name}."
    else:
        raise InputError(f"--scenario: chooses a plan, but {result_file} holds a policy; leave it out.")
    scenarios = futures.for_rehearsal(loaded, flags, saved_policy)

    from jaxmpp.cli.views.rehearsal import show_rehearsal
    from jaxmpp.figures.rehearsed import Rehearsed, Setting
    from jaxmpp.planning.tuning import POLICIES
    from jaxmpp.report.html import write_rehearsal_report

    with naming(result_file):
        rehearsal = _with_progress(
            "Rehearsing",
            lambda progress: jaxmpp.rehearse(
                scenarios.problem,
                decisions,
                futures=flags.futures,
                weights=scenarios.weights,
                seed=flags.seed,
                keep=POLICIES.kept_futures,
                progress=lambda done, total: progress("Rehearsing", done, total),
            ),
        )
    setting = Setting(
        saved_policy,
        sources=(subject, *scenarios.sources),
        cautions=scenarios.cautions,
        forecast=scenarios.forecast,
    )
    delivery.hand_over(
        rehearsal,
        outputs,
        show=lambda: show_rehearsal(Rehearsed(rehearsal, setting), outputs.full),
        write_report=lambda path: write_rehearsal_report(rehearsal, setting, path),
    )


def _read_plans(
    path: Path, problem: "jaxmpp.Problem", variant: str | None, scenario: str | None
) -> tuple["jaxmpp.Plan | jaxmpp.Solution | jaxmpp.Hedge", str]:
    """Reads the plans that a result holds, and says in a sentence which of them is followed.

    They may have been made for other demand, so they are not replayed.
    """
    import numpy as np

    from jaxmpp.io.results.saving import read_result
    from jaxmpp.io.results.stored import restore

    stored = read_result(path, problem, variant)
    following = "followed as far as the limits allow"
    if scenario is not None:
        chosen = scenario_index(stored.names, scenario)
        if not stored.has_plan[chosen]:
            raise InputError(
                f"{path}: scenario {scenario} is {stored.status[chosen]}; choose one with a plan."
            )
        plan = stored.plan(problem)[chosen]
        return plan, f"The plan for scenario {scenario} in {path.name} is {following}."
    if not stored.has_plan.any():
        raise InputError(f"{path}: holds no plan, so there is nothing to rehearse.")

    first_scenario_repeated = np.zeros(len(stored.cost), int)
    result = restore(stored, problem.subset(first_scenario_repeated))
    plans = result.scenarios if isinstance(result, jaxmpp.Evaluation) else result
    if stored.shared_periods() >= problem.periods - 1:
        return plans, f"The plan in {path.name} is {following}."
    return plans, (
        f"The mean of the {stored.has_plan.sum():,} plans in {path.name} is {following}; "
        "--scenario NAME follows one of them."
    )
