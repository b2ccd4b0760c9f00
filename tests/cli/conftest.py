import json
import re
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

from jaxmpp.cli import run

_READ = re.compile(r"^Read .*\n", re.MULTILINE)


class Done(NamedTuple):
    status: int
    out: str
    err: str  # without the lines that say what was read, which are left in `cli.read`

    def refused(self, *words):
        """Whether this is bad input, told in one line on standard error that holds all the words."""
        assert (self.status, self.out) == (2, ""), self
        assert self.err.startswith("Error: ") and self.err.count("\n") == 1, self.err
        return all(word in self.err for word in words) or pytest.fail(self.err)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """The working folder: a copy of the clinic's problem and results."""
    folder = shutil.copytree(Path(__file__).with_name("format1"), tmp_path / "work")
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def cli(here, capsys):
    def call(line, *more):
        status = run([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        call.read = "".join(_READ.findall(err))
        return Done(status, out, _READ.sub("", err))

    return call


@pytest.fixture
def rename(here):
    """Renames something in every text file of the working folder, in each format's own quoting."""

    def change(old, new):
        quoted = json.dumps(new)
        for file in here.iterdir():
            if file.suffix == ".csv":
                file.write_text(
                    file.read_text("utf-8").replace(old, '"' + new.replace('"', '""') + '"'), "utf-8"
                )
            elif file.suffix in (".json", ".toml"):
                text = file.read_text("utf-8").replace(f'"{old}"', quoted).replace(f".{old}]", f".{quoted}]")
                file.write_text(text, "utf-8")

    return change


@pytest.fixture(scope="session")
def environment(tmp_path_factory, user_environment):
    """For real processes: a compilation cache of their own, and none of the user's cache settings."""
    home = str(tmp_path_factory.mktemp("home"))
    kept = {
        name: value for name, value in user_environment.items() if not ("JAX" in name and "CACHE" in name)
    }
    return kept | {"XDG_CACHE_HOME": home, "HOME": home, "WIN_PD_OVERRIDE_LOCAL_APPDATA": home}
