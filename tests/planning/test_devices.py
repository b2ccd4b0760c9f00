"""Several devices, several processes and a CUDA lowering, each against the plain one-device run."""

import json
import os
import re
import socket
import subprocess
import sys

import jax
import numpy as np
from cases import paper

import jaxmpp
from jaxmpp.model.paper_example import paper_ensemble
from jaxmpp.model.program import build_program
from jaxmpp.solvers.engine.batching import runner, sizing
from jaxmpp.solvers.engine.batching.queue import Queue, advance, blank
from jaxmpp.solvers.engine.engine import Engine
from jaxmpp.solvers.options import Options

ENSEMBLE = """
import jaxmpp
from jaxmpp.model.paper_example import paper_ensemble
problem = paper_ensemble(1001)
demand = problem.demand.copy()
demand[700, 3] = 99
result = jaxmpp.solve(problem, demand, method="jax").to_dict()
"""
MISHAPS = """
import os, time, jaxmpp
from jaxmpp.planning import hosts
from jaxmpp.model.paper_example import paper_ensemble
me, result = jax.process_index(), []
def attempt(function):
    try:
        result.append(function())
    except Exception as error:
        result.append(f"{type(error).__name__}: {error}")
def leave():
    pathlib.Path(path).write_text(json.dumps([result]))
    os._exit(0)
def solve_with(mishap):
    attempt(lambda: jaxmpp.solve(paper_ensemble(40_000), method="jax", progress=lambda _: me and mishap()))
attempt(lambda: jaxmpp.solve(paper_ensemble(9, seed=me)))
attempt(lambda: jaxmpp.hedge(paper_ensemble(4), method="jax", compare=False).objective)
solve_with(lambda: 1 / 0)
hosts.SILENCE_SECONDS = 60 if me else 3
solve_with(lambda: (time.sleep(5), leave()))
solve_with(None)
leave()
"""
# Writes the result, with the number of scenarios that this process solved and its device count.
PROCESS = """
import json, pathlib, sys, jax
path, *cluster = sys.argv[1:]
if cluster:
    jax.distributed.initialize(cluster[0], 2, int(cluster[1]), coordinator_bind_address=cluster[0])
    from jaxmpp.planning import solving
    solving.cores = lambda: 2 - int(cluster[1])
from jaxmpp.planning.methods import Solver
solved, solve = [], Solver.solve
def counted(self, batch, *rest):
    solved.append((len(batch.demand), self.engine.runner.mesh.size))
    return solve(self, batch, *rest)
Solver.solve = counted
{ensemble}
pathlib.Path(path).write_text(json.dumps([result, sum(count for count, _ in solved), solved[0][1]]))
"""


def outputs(folder, *argument_lists, devices=1, ensemble=ENSEMBLE, environment=os.environ):
    """Runs one process for each list of arguments, all at once."""
    environment = environment | {"JAX_NUM_CPU_DEVICES": str(devices), "GLOO_SOCKET_IFNAME": "lo"}
    script = PROCESS.format(ensemble=ensemble)
    paths = [folder / f"{number}.json" for number in range(len(argument_lists))]
    processes = [
        subprocess.Popen([sys.executable, "-c", script, path, *arguments], env=environment)
        for path, arguments in zip(paths, argument_lists, strict=True)
    ]
    try:
        assert [process.wait(timeout=120) for process in processes] == [0] * len(processes)
    finally:
        for process in processes:
            process.kill()
    return [json.loads(path.read_text()) for path in paths]


def one_device_result():
    names = {}
    exec(ENSEMBLE, names)
    assert names["result"]["scenarios"][700]["status"] == "infeasible"
    return names["result"]


def test_three_devices(tmp_path):
    assert outputs(tmp_path, [], devices=3) == [[one_device_result(), 1001, 3]]


def cluster():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    return [address, "0"], [address, "1"]


def test_two_unequal_processes_on_loopback(tmp_path):
    results, counts, _ = zip(*outputs(tmp_path, *cluster()), strict=True)
    assert list(results) == [one_device_result()] * 2
    assert sum(counts) == 1001
    assert counts[0] > counts[1] > 300


def test_processes_that_differ_fail_or_vanish(tmp_path, user_environment):
    (first, *_), (second, *_) = outputs(tmp_path, *cluster(), ensemble=MISHAPS, environment=user_environment)
    assert first[:2] == second[:2]
    assert first[0] == "InputError: processes 0 and 1 differ in the demand; make the same call in each."
    assert first[1] > 100
    assert first[2].startswith("ProcessLost: process 1 stopped with ZeroDivisionError")
    assert first[3].startswith("ProcessLost: another process has not answered")
    assert first[4].startswith("ProcessLost: another process has ")


def exported_for_cuda(function, *arguments):
    exported = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments)
    assert exported.platforms == ("cuda",)
    return exported.mlir_module()


def test_the_engine_lowers_for_cuda_with_no_callback_no_branch_and_full_precision():
    problem = paper().replace(budget=99, max_overtime=0.1, shortage_cost=9)
    engine = Engine(problem, build_program(problem), Options())
    job = sizing.cast(engine.job, np.float32)
    lanes, capacity = sizing.tile(engine.outline, 64, "gpu", 2**30)
    queue = Queue(np.zeros((capacity, problem.demand.size), np.float32), np.int32(1))
    loop = exported_for_cuda(advance, job, queue, blank(job.form, capacity, lanes), 1, False)
    traced = exported_for_cuda(jaxmpp.solve_traced, problem)
    for module in (loop, traced):
        assert not re.search(r"custom_call.*callback|stablehlo\.(case|if|optimization_barrier)\b", module)
        # Only the queue's own loop ends on a condition; the others count up to a constant.
        conditions = re.findall(r"cond \{(.*?)\} do \{", module, re.DOTALL)
        counted = [c for c in conditions if re.match(r"\s*\S+ = stablehlo.compare LT, %iterArg\w*, %c", c)]
        assert len(counted) == len(conditions) - 1 > 2
    products = [line for line in traced.splitlines() if "stablehlo.dot_general" in line]
    assert products
    assert all("HIGHEST" in line for line in products)


def test_an_accelerator_builds_its_own_buffers(monkeypatch):
    problem = paper_ensemble(3)
    engine = Engine(problem, build_program(problem), Options())
    uploaded = []
    expected = engine.solve(problem).cost
    engine.runner.platform = "gpu"
    monkeypatch.setattr(runner, "placed", lambda tree, *where, **how: uploaded.append(tree) or tree)
    np.testing.assert_array_equal(engine.solve(problem).cost, expected)
    assert [type(tree) for tree in uploaded] == [Queue]
