"""The commands that make plans: solve, hedge and demo."""

import time
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxmpp
from jaxmpp.cli import delivery, loading, terminal
from jaxmpp.cli.options import Commit, Cvar, Demand, Outputs, ProblemFile, Relax, SolverFlags, WhatIf, flag
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, naming, suggest


def solve(
    problem_file: ProblemFile,
    *,
    demand: Demand = None,
    relax: Relax = False,
    warm_start: Annotated[
        Path | None, flag("--warm-start", "RESULT", "Start from an earlier result of a similar problem.")
    ] = None,
    keep_close: Annotated[
        Path | None, flag("--keep-close", "RESULT", "Among nearly equal plans, prefer this one's decisions.")
    ] = None,
    resume: Annotated[
        bool, flag("--resume", None, "Finish a run to --out FILE.parquet that was stopped.")
    ] = False,
    outputs: Outputs,
    solver: SolverFlags,
    what_if: WhatIf,
    table: TableOptions,
) -> None:
    """Find the cheapest plan for each demand scenario, and prove how good it is."""
    to_parquet = outputs.out is not None and outputs.out.suffix.lower() == ".parquet"
    if resume and keep_close:
        raise InputError("--resume: a run with --keep-close is not streamed, and cannot be resumed.")
    if resume and not to_parquet:
        raise InputError(
            "--resume: only a run to a Parquet file can be resumed; give its --out FILE.parquet."
        )
    delivery.check_outputs(outputs, loading.inputs_of(problem_file, demand, warm_start, keep_close))
    problem = loading.load(problem_file, demand, table, what_if, relax=relax).problem
    delivery.check_room(outputs, problem)

    options = asdict(solver)
    options["relax"] = relax
    options["warm_start"] = _read_warm_start(warm_start, problem) if warm_start else None
    if keep_close:
        options["keep_close"] = _read_plan_to_keep(keep_close, problem, what_if.variant)
    is_streamed = to_parquet and not keep_close and (resume or len(problem.demand) > 1)
    started = time.monotonic()
    solution = None
    if is_streamed:
        _solve_streamed(problem, outputs, resume, options)
    else:
        solution = _solve_with_progress(problem, **options)
        delivery.deliver(solution, outputs)
    _say_what_fixing_costs(problem, solution, {**asdict(solver), "relax": relax, "started": started})


def _say_what_fixing_costs(
    problem: "jaxmpp.Problem", solution: "jaxmpp.Solution | None", settings: dict[str, Any]
) -> None:
    """Compares the plans with those that have nothing fixed, in what is left of the time limit.

    A streamed run keeps no `solution`, so its first scenarios are solved again.
    """
    from jaxmpp.figures.fixed_decisions import MOST_COMPARED, what_fixing_costs
    from jaxmpp.model.fixed import count_fixed
    from jaxmpp.model.problem import leaves_of
    from jaxmpp.planning.methods import Solver
    from jaxmpp.planning.solving import solve_all
    from jaxmpp.solvers.options import Options

    if not count_fixed(leaves_of(problem)):
        return
    options = Options(**settings, alone=True)
    with terminal.progress("Costing the fixed decisions"):
        if solution is None:
            solution = solve_all(Solver(problem.subset(slice(MOST_COMPARED)), options))
        words = what_fixing_costs(problem, solution, options)
    terminal.say()
    terminal.say(words)


def _solve_with_progress(problem: "jaxmpp.Problem", **options: Any) -> "jaxmpp.Solution":
    with terminal.progress("Solving", len(problem.demand)) as advance:
        return jaxmpp.solve(problem, progress=advance, **options)


def _solve_streamed(
    problem: "jaxmpp.Problem", outputs: Outputs, resume: bool, options: dict[str, Any]
) -> None:
    """Solves an ensemble into a Parquet file, keeping in memory only the tally that is to be printed."""
    from jaxmpp.cli.views import common, ensemble
    from jaxmpp.figures.tally import Tally
    from jaxmpp.io.results import stream
    from jaxmpp.planning import solving

    path = outputs.out
    assert path is not None
    tally = Tally(problem, options["relax"], None if outputs.full else common.MOST_LISTED)
    try:
        with terminal.progress("Solving", len(problem.demand)) as advance:

            def count_chunk(chunk: "jaxmpp.Solution") -> None:
                tally.add(chunk)
                advance(len(chunk.cost))

            solve_from = partial(solving.solve_chunks, problem, **options)
            stream.stream_to_parquet(problem, path, options, solve_from, resume, on_chunk=count_chunk)
    except KeyboardInterrupt:
        kept = stream.kept_scenarios(path)
        if kept:
            terminal.remark(
                f"Stopped. {kept:,} of {len(problem.demand):,} scenarios are kept in "
                f"{stream.folder_of(path)}; run the same command with --resume to finish."
            )
        raise

    if outputs.report:
        # The report needs every plan, so the file is read back.
        delivery.say_written(path)
        delivery.deliver(jaxmpp.load_result(path, problem), replace(outputs, out=None))
        return
    ensemble.show(tally, outputs.full)
    delivery.say_written(path)
    if tally.without_plan:
        raise typer.Exit(delivery.NO_PLAN)


def _read_warm_start(path: Path, problem: "jaxmpp.Problem") -> "jaxmpp.Solution":
    """Reads an earlier result as a starting point. It need not hold for this problem, so is not replayed."""
    import numpy as np

    from jaxmpp.io.results.saving import read_result
    from jaxmpp.io.results.stored import restore_solution

    stored = read_result(path, problem)
    scenarios = len(stored.cost)
    if scenarios not in (1, len(problem.demand)):
        raise InputError(
            f"{path}: has {scenarios:,} scenarios; a warm start needs one, or as many as the demand "
            f"({len(problem.demand):,})."
        )
    return restore_solution(stored, problem.subset(np.arange(scenarios)))


def _read_plan_to_keep(
    path: Path, problem: "jaxmpp.Problem", variant: str | None
) -> "jaxmpp.Solution | jaxmpp.Hedge":
    """Reads the result that --keep-close names."""
    from jaxmpp.io.results.saving import read_earlier
    from jaxmpp.planning.keeping_close import earlier_decisions

    earlier = read_earlier(path, problem, variant)
    # `solve` makes the same check, but could not name the file in its message.
    with naming(path):
        earlier_decisions(problem, earlier)
    return earlier


def hedge(
    problem_file: ProblemFile,
    *,
    demand: Demand = None,
    commit: Commit = None,
    cvar: Cvar = None,
    weights: Annotated[
        str | None,
        flag(
            "--weights",
            "LIST",
            "The scenarios' weights, such as 3,1,1 or low=3,high=1. Default: the table's, else equal.",
        ),
    ] = None,
    relax: Relax = False,
    outputs: Outputs,
    solver: SolverFlags,
    what_if: WhatIf,
    table: TableOptions,
) -> None:
    """Find one set of hires, dismissals and course starts that serves all scenarios best."""
    delivery.check_outputs(outputs, loading.inputs_of(problem_file, demand))
    loaded = loading.load(problem_file, demand, table, what_if, weighted=True, relax=relax)
    problem = loaded.problem
    delivery.check_room(outputs, problem)
    chosen_weights = loaded.weights if weights is None else _parse_weights(weights, problem.scenario_names)

    with terminal.progress("Hedging"):
        result = jaxmpp.hedge(
            problem, commit=commit, cvar=cvar, weights=chosen_weights, relax=relax, **asdict(solver)
        )
    delivery.deliver(result, outputs)


def _parse_weights(text: str, scenarios: tuple[str, ...]) -> list[float]:
    """Reads `3,1,1` in the order of the scenarios, or `high=1,low=3` in any order."""
    items = [item.rpartition("=") for item in text.split(",")]
    try:
        weights = [float(number) for _, _, number in items]
    except ValueError:
        raise InputError(
            f"--weights: expected numbers such as 3,1,1 or low=3,high=1, not {text!r:.60}."
        ) from None
    if len(weights) != len(scenarios):
        raise InputError(
            f"--weights: has {len(weights)} numbers; give {len(scenarios):,}, one for each scenario."
        )
    if "=" not in text:
        return weights

    names = [name.strip() for name, _, _ in items]
    known = set(scenarios)
    for name in names:
        if name not in known:
            raise InputError(f"--weights: unknown scenario {name!r}; {suggest(name, scenarios)}")
    by_name = dict(zip(names, weights, strict=True))
    if len(by_name) < len(scenarios):
        raise InputError("--weights: a scenario is named twice; name each once.")
    return [by_name[name] for name in scenarios]


def demo() -> None:
    """Solve the paper's example, and then 1,000 demand scenarios around it."""
    from jaxmpp.model.paper_example import PUBLISHED_COST, paper_ensemble, paper_problem

    delivery.deliver(_solve_with_progress(paper_problem(), method="jax"), Outputs())
    terminal.say(f"The paper's own plan costs {PUBLISHED_COST}.")

    terminal.heading("Now with uncertain demand: each figure moved by up to two people.")
    terminal.say()
    start = time.perf_counter()
    ensemble = _solve_with_progress(paper_ensemble())
    seconds = time.perf_counter() - start
    delivery.deliver(ensemble, Outputs())
    terminal.say(f"That took {seconds:.2g} s.")
    terminal.say()
    terminal.say("To plan for your own team, start with: jaxmpp init FOLDER")
