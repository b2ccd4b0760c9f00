"""What only a real process shows: its imports, its cache and its pipes."""

import os
import subprocess
import sys

import jax
import pytest

from jaxmpp.cli import cache
from jaxmpp.solvers import code_store

# Stands for a command that compiles, and takes a fraction of the engine's time.
COMPILING = """
from jaxmpp.cli.app import app, main
@app.command()
def compile():
    import numpy as np
    from jaxmpp.solvers import compiling
    def more(x):
        print("traced")
        return x + 1
    print(compiling.run(more, (np.int32(1),), {}))
main()
"""


def python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *arguments], text=True, check=False, **{"capture_output": True} | options
    )


def imported(done):
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("arguments", ["--help", "--version", "solve --help"])
def test_help_imports_nothing_heavy(environment, arguments):
    done = python("-X", "importtime", "-m", "jaxmpp", *arguments.split(), env=environment)
    assert done.returncode == 0
    assert "typer" in imported(done)
    assert not imported(done) & {"jax", "numpy", "pyarrow"}


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX pipes")
@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("check problem.toml minimal.json", ["Read demand.csv"]),
        (
            "scenarios demand.csv --where scenario=low --forecast",
            ["Read demand.csv", "Drew 100 scenarios around the forecast"],
        ),
    ],
)
def test_a_closed_pipe_ends_quietly(here, environment, arguments, said):
    reader, writer = os.pipe()
    os.close(reader)
    done = python(
        "-m",
        "jaxmpp",
        *arguments.split(),
        env=environment,
        capture_output=False,
        stdout=writer,
        stderr=subprocess.PIPE,
    )
    os.close(writer)
    assert done.returncode == 0
    assert [line.split(":")[0].split(",")[0] for line in done.stderr.splitlines()] == said


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_behind_standard_output_is_one_message(environment):
    with open("/dev/full", "w") as full:
        done = python(
            "-m",
            "jaxmpp",
            "--version",
            env=environment,
            capture_output=False,
            stdout=full,
            stderr=subprocess.PIPE,
        )
    assert done.returncode == 2
    assert done.stderr.startswith("Error: standard output:") and done.stderr.count("\n") == 1


def test_the_cache_is_filled_and_mends_itself(environment, tmp_path):
    own = environment | dict.fromkeys(
        ("XDG_CACHE_HOME", "HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"), str(tmp_path / "new")
    )
    assert [python("-c", COMPILING, "compile", env=own).stdout for _ in range(2)] == ["traced\n2\n", "2\n"]
    (entry,) = tmp_path.rglob("more-*")
    entry.write_bytes(entry.read_bytes()[:50])
    done = python("-c", COMPILING, "compile", env=own)
    assert (done.stdout, done.stderr) == ("traced\n2\n", "")
    assert entry.stat().st_size > 50


def test_the_cache_drops_what_was_used_longest_ago(tmp_path, monkeypatch):
    for age, name in enumerate(["new.jaxmpp", "old.jaxmpp", "older.jaxmpp", "notes.txt"]):
        (tmp_path / name).write_bytes(bytes(100_000))
        os.utime(tmp_path / name, (1000 - age,) * 2)
    monkeypatch.setattr(code_store, "MOST_BYTES", 199_000)
    code_store.save(tmp_path / "newest.jaxmpp", jax.jit(abs).lower(1.0).compile())
    assert {file.name for file in tmp_path.iterdir()} == {"newest.jaxmpp", "new.jaxmpp", "notes.txt"}


def test_a_cache_that_cannot_be_made_is_passed_over_in_silence(environment, tmp_path):
    (tmp_path / "file").touch()  # unlike a read-only folder, this stops root too
    own = environment | dict.fromkeys(
        ("XDG_CACHE_HOME", "HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"), str(tmp_path / "file")
    )
    done = python("-c", COMPILING, "compile", env=own)
    assert (done.returncode, done.stdout, done.stderr) == (0, "traced\n2\n", "")


@pytest.mark.parametrize(
    ("own", "folder"),
    [
        ({"JAX_COMPILATION_CACHE_DIR": "mine"}, "mine"),
        ({"JAX_COMPILATION_CACHE_DIR": "mine", "JAXMPP_CACHE_DIR": ""}, ""),
        ({"JAX_ENABLE_COMPILATION_CACHE": "false"}, None),
    ],
)
def test_the_users_own_cache_settings_stand(monkeypatch, own, folder):
    monkeypatch.setattr(os, "environ", dict(own))
    cache.turn_on()
    assert own.items() <= os.environ.items() and os.environ.get("JAXMPP_CACHE_DIR") == folder
