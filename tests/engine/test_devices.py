"""Several devices, several processes and a CUDA lowering, each against the plain one-device run."""

import json
import os
import socket
import subprocess
import sys

import jax
import numpy as np
from cases import paper

import jaxmpp
from jaxmpp.engine import sizing
from jaxmpp.engine.batch import Engine
from jaxmpp.engine.queue import Queue, advance, blank
from jaxmpp.model.program import build_program
from jaxmpp.options import Options

ENSEMBLE = """
import jaxmpp
from jaxmpp.paper_example import paper_ensemble
problem = paper_ensemble(1001)
demand = problem.demand.copy()
demand[700, 3] = 99
result = jaxmpp.solve(problem, demand, method="jax").to_dict()
"""
# Writes the result, with the number of scenarios that this process solved and its device count.
PROCESS = """
import json, pathlib, sys, jax
path, *cluster = sys.argv[1:]
if cluster:
    jax.distributed.initialize(cluster[0], 2, int(cluster[1]), coordinator_bind_address=cluster[0])
from jaxmpp.methods import Solver
solved, solve = [], Solver.solve
def counted(self, batch, *rest):
    solved.append((len(batch.demand), self.engine.runner.mesh.size))
    return solve(self, batch, *rest)
Solver.solve = counted
{ensemble}
pathlib.Path(path).write_text(json.dumps([result, sum(count for count, _ in solved), solved[0][1]]))
"""


def outputs(folder, *argument_lists, devices=1):
    """Runs one process for each list of arguments, all at once."""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": str(devices), "GLOO_SOCKET_IFNAME": "lo"}
    script = PROCESS.format(ensemble=ENSEMBLE)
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
    exec(ENSEMBLE, names := {})
    assert names["result"]["scenarios"][700]["status"] == "infeasible"
    return names["result"]


def test_three_devices(tmp_path):
    assert outputs(tmp_path, [], devices=3) == [[one_device_result(), 1001, 3]]


def test_two_processes_on_loopback(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    results, counts, _ = zip(*outputs(tmp_path, [address, "0"], [address, "1"]), strict=True)
    assert list(results) == [one_device_result()] * 2
    assert sum(counts) == 1001
    assert min(counts) > 400


def test_the_engine_lowers_for_cuda_with_no_callback_and_full_precision():
    problem = paper().replace(budget=99, max_overtime=0.1, shortage_cost=9)
    engine = Engine(problem, build_program(problem), Options())
    job, (lanes, capacity) = sizing.cast(engine.job, np.float32), sizing.tile(engine.form, "gpu", 2**30)
    queue = Queue(np.zeros((capacity, problem.demand.size), np.float32), np.int32(1))
    loop = jax.export.export(jax.jit(advance), platforms=["cuda"])
    traced = jax.export.export(jax.jit(jaxmpp.solve_traced), platforms=["cuda"])
    for exported in (loop(job, queue, blank(job.form, capacity, lanes), 1, False), traced(problem)):
        lines = exported.mlir_module().splitlines()
        assert exported.platforms == ("cuda",)
        assert any("stablehlo.while" in line for line in lines)
        assert not any("callback" in line and "custom_call" in line for line in lines)
    products = [line for line in lines if "stablehlo.dot_general" in line]
    assert products
    assert all("HIGHEST" in line for line in products)
