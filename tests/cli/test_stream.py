import os
import signal
import subprocess
import sys

import pyarrow.parquet as pq
import pytest

import jaxmpp
from jaxmpp.io.results.saving import load_result
from jaxmpp.io.results.wide import wide_table
from jaxmpp.planning import solving

SOLVE = "solve problem.toml --demand spike.csv --method jax --out"
# The real program, but with chunks of one scenario, and stopping for good once two are finished.
PAUSING = """
import signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
from jaxmpp.cli import cache, main
cache.turn_on()
from jaxmpp.planning import solving
whole = solving.solve_chunks
def chunks(problem, start, **options):
    for scenario in range(2):
        yield next(whole(problem.subset(slice(scenario + 1)), start=scenario, **options))
    print("paused", flush=True)
    time.sleep(600)
solving.solve_chunks = chunks
main()
"""


@pytest.fixture
def chunks(monkeypatch):
    """Cuts the work into chunks of one scenario, lists those solved, and presses Ctrl-C at `stop`."""
    whole = solving.solve_chunks

    def single(problem, start, **options):
        for scenario in range(start, len(problem.demand)):
            if scenario == single.stop:
                single.stop = None
                raise KeyboardInterrupt
            single.solved.append(scenario)
            yield next(whole(problem.subset(slice(scenario + 1)), start=scenario, **options))

    single.stop, single.solved = None, []
    monkeypatch.setattr(solving, "solve_chunks", single)
    return single


@pytest.fixture
def stopped(cli, chunks):
    chunks.stop = 2
    done = cli(SOLVE, "r.parquet")
    chunks.solved.clear()
    return done


def same_as_unbroken(cli, resumed):
    unbroken = cli(SOLVE, "unbroken.parquet")
    assert (resumed.status, resumed.out) == (unbroken.status, unbroken.out)
    assert not os.path.exists("r.parquet.partial")
    return pq.read_table("r.parquet").equals(pq.read_table("unbroken.parquet"), check_metadata=True)


def test_streaming_gives_the_table_that_a_plain_solve_does(cli):
    assert cli(SOLVE, "r.parquet").status == cli(SOLVE, "r.json").status == 1
    plain = load_result("r.json", jaxmpp.load("problem.toml", "spike.csv"))
    assert pq.read_table("r.parquet").equals(wide_table(plain))


def test_ctrl_c_keeps_finished_chunks_and_only_the_rest_is_solved(cli, here, chunks, stopped):
    assert (stopped.status, stopped.out) == (130, "")
    assert "2 of 3 scenarios are kept" in stopped.err
    assert not (here / "r.parquet").exists()
    resumed = cli(SOLVE, "r.parquet", "--resume")
    assert chunks.solved == [2]
    assert same_as_unbroken(cli, resumed)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_real_signal(cli, name):
    command = [sys.executable, "-c", PAUSING, *SOLVE.split(), "r.parquet"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert process.stdout.readline() == "paused\n", process.stderr.read()
            process.send_signal(getattr(signal, name))
            _, err = process.communicate(timeout=60)
        finally:
            process.kill()
    if name == "SIGINT":
        assert process.returncode == 130
        assert err.splitlines()[1].startswith("Stopped.") and err.count("\n") == 2
    assert cli(SOLVE, "r.parquet").refused("2 scenarios so far", "--resume")
    assert same_as_unbroken(cli, cli(SOLVE, "r.parquet", "--resume"))


@pytest.mark.parametrize(
    "option", ["--seed 1", "--gap 0.1", "--relax", "--method exact", "--warm-start solution.json"]
)
def test_changed_options_are_refused(cli, stopped, option):
    assert cli(f"{SOLVE} r.parquet --resume {option}").refused(f"{option.split()[0]} changed")
    assert len(os.listdir("r.parquet.partial")) == 3


@pytest.mark.parametrize(
    ("name", "old", "new", "what"),
    [
        ("problem.toml", "wage = 10", "wage = 11", "the problem"),
        ("problem.toml", "duration = 1", "duration = 0", "the problem"),
        ("spike.csv", "3,9", "3,8", "the demand"),
        ("spike.csv", "low", "calm", "the demand"),
    ],
)
def test_changed_input_is_refused(cli, here, stopped, name, old, new, what):
    (here / name).write_text((here / name).read_text().replace(old, new))
    assert cli(SOLVE, "r.parquet", "--resume").refused(f"because {what} changed")


def test_a_damaged_chunk_is_solved_again(cli, here, chunks, stopped):
    second = max((here / "r.parquet.partial").glob("*.arrow"))
    second.write_bytes(second.read_bytes()[:200])
    resumed = cli(SOLVE, "r.parquet", "--resume")
    assert "damaged" in resumed.err
    assert chunks.solved == [1, 2]
    assert same_as_unbroken(cli, resumed)


def test_resuming_with_nothing_left_or_nothing_begun(cli, chunks):
    first = cli(SOLVE, "r.parquet", "--resume")
    assert "no run to resume" in first.err
    again = cli(SOLVE, "r.parquet", "--resume")
    assert "already complete" in again.err
    assert (again.out, chunks.solved) == (first.out, [0, 1, 2])
    assert cli(SOLVE, "r.parquet", "--resume", "--seed", 1).refused("--seed changed")


def test_an_earlier_result_stays_until_the_new_one_is_complete(cli, here, chunks):
    before, chunks.stop = (here / "solution.parquet").read_bytes(), 1
    assert cli(SOLVE, "solution.parquet").status == 130
    assert (here / "solution.parquet").read_bytes() == before


def test_a_folder_of_the_same_name_that_is_not_ours_is_left_alone(cli, here):
    (here / "r.parquet.partial").mkdir()
    (here / "r.parquet.partial" / "notes.txt").write_text("mine")
    assert cli(SOLVE, "r.parquet", "--resume").refused("holds no run")
    assert os.listdir("r.parquet.partial") == ["notes.txt"]
