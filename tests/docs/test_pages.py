"""Follows the README, the tutorials and the page on what-ifs as a reader would, block by block.

`sh` commands must exit with 0, or with N if their line ends in `# exits N`. The `python` blocks of a page run
as one script, in the place of the last. A `toml` block is loaded, and stays in the file that a first line
`# NAME.toml` names. `text` and `csv` blocks are only there to be read.
"""

import re
import warnings
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

import jaxmpp

ROOT = Path(__file__).parents[2]
# Fetching, installing and testing the project itself, which CI does before and around these tests.
SET_UP = re.compile(r"(git|make|pip3?|pipx|uv|source|\.|pytest|python[\d.]* -m (venv|pip|pytest))(\s|$)")
STRICT = """import warnings, jaxmpp.errors
warnings.simplefilter("error")
warnings.simplefilter("default", jaxmpp.errors.InputNotice)
"""


def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text("utf-8"))


def commands(block):
    """Each command of a shell block, with the exit status that it should have."""
    for line in block.replace("\\\n", " ").splitlines():
        line, *comment = re.split(r"(?:^|\s)#", line, maxsplit=1)
        exits = re.search(r"exits (\d)\s*$", "".join(comment))
        for command in filter(None, map(str.strip, line.split("&&"))):
            yield command.removeprefix(".venv/bin/"), int(exits[1]) if exits else 0


def load_block(block, folder):
    named = re.match(r"# (\S+\.toml)\b", block)
    path = folder / (named[1] if named else "unnamed.toml")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(block, "utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxmpp.InputNotice)
        jaxmpp.load(path)


def follow(page, folder, shell):
    """Runs a page's blocks, and returns the commands that were run."""
    blocks = [token for token in tokens(page) if token.type in ("fence", "code_block")]
    python = [block for block in blocks if block.info == "python"]
    run, cloned = [], None
    for block in blocks:
        assert block.info in ("sh", "python", "toml", "text", "csv"), (
            f"{page}:{block.map[0] + 1}: no language"
        )
        if block.info == "toml":
            load_block(block.content, folder)
        if python and block is python[-1]:
            (folder / "page.py").write_text(STRICT + "\n".join(part.content for part in python), "utf-8")
            shell("python page.py", folder)
        for command, status in commands(block.content) if block.info == "sh" else ():
            if command.startswith("cd "):
                folder = folder if cloned else folder / command[3:]  # a clone is where we already are
            elif not SET_UP.match(command):
                shell(command, folder, status)
                run.append(command)
            cloned = command.startswith("git clone")
    return run


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/getting-started/tutorial.md",
        "docs/getting-started/python.md",
        "docs/how-to/what-if.md",
        "docs/how-to/policies.md",
    ],
)
def test_every_block_runs(page, checkout, shell):
    run = follow(ROOT / page, checkout, shell)
    reports = re.findall(r"--report (\S+)", " ".join(run))
    reports += re.findall(r'write_report\("(\S+)"\)', (ROOT / page).read_text("utf-8"))
    assert reports, "the page should lead its reader to a report"
    assert all(list(checkout.rglob(Path(report).name)) for report in reports)


@pytest.mark.parametrize(
    ("block", "fault"),
    [
        ("sh\nmake demo && false", AssertionError),
        ("sh\ntrue  # exits 1", AssertionError),
        ("python\n1 / 0", AssertionError),
        ("toml\nformat = 1\nwroker = 2", jaxmpp.InputError),
        ("\ntrue", AssertionError),
    ],
)
def test_a_broken_block_is_caught(block, fault, tmp_path, shell):
    (tmp_path / "page.md").write_text(f"```{block}\n```\n")
    with pytest.raises(fault):
        follow(tmp_path / "page.md", tmp_path, shell)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda p: p.name
)
def test_links_and_pictures_exist(page):
    inline = [child for token in tokens(page) for child in token.children or ()]
    links = [urlsplit(link) for token in inline if (link := token.attrGet("href") or token.attrGet("src"))]
    assert not [
        link.path for link in links if not link.scheme and not (page.parent / unquote(link.path)).exists()
    ]
