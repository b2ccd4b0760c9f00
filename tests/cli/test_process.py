"""What only a real process shows: its imports, its cache and its pipes."""

import os
import subprocess
import sys

import pytest

from jaxmpp.cli import cache

# Stands for a command that compiles, and takes a fraction of the engine's time.
COMPILING = """
from jaxmpp.cli.app import app, main
@app.command()
def compile():
    import jax
    print(jax.jit(lambda x: x + 1)(1))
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
    "arguments", ["check problem.toml minimal.json", "scenarios demand.csv --where scenario=low --forecast"]
)
def test_a_closed_pipe_ends_quietly(here, environment, arguments):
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
    assert [line.split(":")[0] for line in done.stderr.splitlines()] == ["Read demand.csv"]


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
    assert python("-c", COMPILING, "compile", env=own).stdout == "2\n"
    (entry,) = tmp_path.rglob("jit__lambda*")
    entry.write_bytes(entry.read_bytes()[:20])
    done = python("-c", COMPILING, "compile", env=own)
    assert (done.stdout, done.stderr) == ("2\n", "")
    assert entry.stat().st_size > 20


def test_a_cache_that_cannot_be_made_is_passed_over_in_silence(environment, tmp_path):
    (tmp_path / "file").touch()  # unlike a read-only folder, this stops root too
    own = environment | dict.fromkeys(
        ("XDG_CACHE_HOME", "HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"), str(tmp_path / "file")
    )
    done = python("-c", COMPILING, "compile", env=own)
    assert (done.returncode, done.stdout, done.stderr) == (0, "2\n", "")


def test_the_users_own_cache_settings_stand(monkeypatch):
    own = {"JAX_COMPILATION_CACHE_DIR": "mine", "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "5"}
    monkeypatch.setattr(os, "environ", dict(own))
    cache.turn_on()
    assert own.items() <= os.environ.items()
    assert not cache.absorb("Error reading persistent compilation cache entry for 'jit_f': damaged")
