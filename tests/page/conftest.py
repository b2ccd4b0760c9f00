"""A small problem, a browser, and the command line to hold the page's figures against."""

import json
import os
import shutil
from pathlib import Path

import pytest
from driving import chromium

import jaxmpp
from jaxmpp.cli import run


@pytest.fixture(scope="module")
def browser():
    """Chromium. Without one the tests fail. It holds an event loop, so it does not outlive the module."""
    with chromium() as started:
        yield started


@pytest.fixture(scope="session")
def environment():
    """For a server, which runs this checkout's code and shares what the tests have compiled."""
    return os.environ | {"PYTHONPATH": str(Path(jaxmpp.__file__).parents[1])}


@pytest.fixture
def desk(tmp_path):
    """The problem file of a service desk, in a folder of its own with its table."""
    return shutil.copytree(Path(__file__).with_name("desk"), tmp_path / "desk") / "desk.toml"


@pytest.fixture
def command(tmp_path, capsys):
    """Runs a command, and returns what it prints."""

    def call(*arguments):
        capsys.readouterr()
        assert run([str(argument) for argument in arguments]) == 0
        return " ".join(capsys.readouterr().out.split())

    return call


@pytest.fixture
def solved(tmp_path, command):
    """Runs `jaxmpp solve` with some values of --set, and returns the plan's entry in the result file."""

    def call(problem_file, *settings, variant="base"):
        flags = [word for setting in settings for word in ("--set", setting)]
        command("solve", problem_file, "--variant", variant, "--out", tmp_path / "result.json", *flags)
        return json.loads((tmp_path / "result.json").read_text())["scenarios"][0]

    return call
