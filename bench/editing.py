"""The time from an edit on the page to the drawn plan, beside `jaxmpp solve --report` with the same change.

python bench/editing.py
"""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from command import seconds
from driving import Planner, chromium, serving
from measuring import machine, print_table
from playwright.sync_api import Browser

import jaxmpp
from jaxmpp.io.variants import dotted

EXAMPLES = Path(__file__).parents[1] / "examples"
RUNS = 3

# Times an edit inside the browser, from the Enter key. The plan is drawn with the first frame after both the
# cost and the grid have their new figures, and it is finished once the page is no longer busy.
STOPWATCH = """() => {
  const text = (selector) => document.querySelector(selector).innerText;
  const account = text(".tile.change .detail");
  const watch = {};
  const start = () => (watch.start = performance.now());
  document.addEventListener("keydown", start, { once: true, capture: true });
  window.lap = new Promise((resolve) => {
    function look() {
      const isDrawn = text(".tile.change .detail") !== account && !document.querySelector(".is-waiting");
      if (isDrawn) {
        const isFinished = document.querySelector(".headline").ariaBusy === "false";
        const gap = text(".tile.gap .figure");
        setTimeout(() => {  // which runs after this frame is painted
          const seconds = (performance.now() - watch.start) / 1000;
          watch.drawn ??= [seconds, gap];
          if (isFinished) resolve([...watch.drawn, seconds, gap]);
        });
        if (isFinished) return;
      }
      requestAnimationFrame(look);
    }
    look();
  });
}"""


class Edit(NamedTuple):
    """One change, as it is typed on the page and as --set gives it."""

    what: str
    tab: str
    row: str
    column: int
    typed: str
    setting: str


class Lap(NamedTuple):
    drawn: float
    first_gap: str
    finished: float
    last_gap: str


def edits_of(example: Path) -> list[Edit]:
    """Raises a demand by a tenth or by one, the first type's wage by 4%, and fixes one more of its hires."""
    problem = jaxmpp.load(example)
    task = problem.tasks[0]
    worker = problem.workers[0]
    demand = problem.demand[0, : problem.periods - problem.run_on, 0].astype(int).tolist()
    demand[5] += max(demand[5] // 10, 1)
    wage = f"{1.04 * problem.wage[0, 0]:g}"
    hires = f"{jaxmpp.solve(problem).plan.hire[0, 2, 0] + 1:g}"
    demand_key = dotted(("tasks", task, "demand"))
    wage_key = dotted(("workers", worker, "wage"))
    hire_key = dotted(("workers", worker, "fixed_hire"))
    return [
        Edit("Demand", "Plan", demand_key, 5, str(demand[5]), f"{demand_key}={demand}"),
        Edit("Wage", "Numbers", wage_key, 0, wage, f"{wage_key}={wage}"),
        Edit("Fixed hire", "Plan", hire_key, 2, hires, f'{hire_key}."{problem.period_labels[2]}"={hires}'),
    ]


def on_the_page(planner: Planner, edit: Edit) -> Lap:
    """Makes an edit, and undoes it."""
    planner.open_tab(edit.tab)
    cell = planner.cell(edit.row, edit.column)
    planner.scroll_to(edit.row)
    cell.dblclick()
    cell.locator("input").fill(edit.typed)
    planner.page.evaluate(STOPWATCH)
    planner.page.keyboard.press("Enter")
    lap = Lap(*planner.page.evaluate("window.lap"))
    planner.press("Undo")
    planner.await_edit("Type over a number")
    return lap


def on_the_command_line(example: Path, edit: Edit, folder: Path) -> float:
    command = "-m", "jaxmpp", "solve", example, "--set", edit.setting, "--report", folder / "plan.html"
    return seconds(folder / "cache", *command)


def rows_for(browser: Browser, example: Path, folder: Path) -> list[list[str]]:
    rows = []
    with serving(folder, example) as server:
        planner = Planner(browser, server.address)
        planner.settle()
        edits = edits_of(example)
        on_the_command_line(example, edits[0], folder)  # so that no timed run has a cache to fill
        for edit in edits:
            laps = [on_the_page(planner, edit) for _ in range(RUNS)]
            command = np.median([on_the_command_line(example, edit, folder) for _ in range(RUNS)])
            drawn = np.median([lap.drawn for lap in laps])
            finished = np.median([lap.finished for lap in laps])
            times = [f"{command:.2f} s", f"{drawn:.2f} s", f"{command / drawn:.1f}x"]
            rows.append(
                [example.stem, edit.what, *times, laps[0].first_gap, f"{finished:.2f} s", laps[0].last_gap]
            )
        planner.page.context.close()
    return rows


def main() -> None:
    print(machine(), "\n")
    with chromium() as browser, tempfile.TemporaryDirectory() as scratch:
        examples = sorted(EXAMPLES.glob("*.toml"))
        rows = [row for example in examples for row in rows_for(browser, example, Path(scratch))]
    head = [
        "Example",
        "Edit",
        "`solve --report`",
        "Plan drawn",
        "Sooner by",
        "Its gap",
        "Search ended",
        "Gap then",
    ]
    print_table(head, rows)


if __name__ == "__main__":
    main()
