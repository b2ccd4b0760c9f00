"""Drives the page in Chromium, and holds its figures against those of the command line."""

import re
from contextlib import contextmanager
from pathlib import Path

import openpyxl
import pytest
from driving import Planner, serving
from playwright.sync_api import expect

CALLS = "tasks.calls.demand"
MAIL = "tasks.mail.demand"
HIRES = "workers.agent.fixed_hire"
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def opened(browser, environment):
    """Opens the page, and afterwards checks that no script failed and no other server was asked."""

    @contextmanager
    def open_page(folder, *arguments):
        with serving(folder, *arguments, environment=environment) as server:
            planner = Planner(browser, server.address)
            planner.server = server
            yield planner
            host = server.address.split("/")[2]
            assert {url.removeprefix("blob:").split("/")[2] for url in planner.requests} == {host}
            assert planner.script_errors == []
            planner.page.context.close()

    return open_page


def files_in(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def row_texts(planner, row, columns):
    return [planner.cell(row, column).inner_text() for column in range(columns)]


def expect_mark(cell, mark):
    expect(cell).to_have_class(re.compile(f"is-{mark}"))


def expect_refusal(planner, row, column, words):
    """The explanation has these words, and stands right below its cell."""
    refusal = planner.page.get_by_role("alert").filter(has_text=words)
    expect(refusal).to_be_visible()
    expect_mark(planner.cell(row, column), "refused")
    cell = planner.cell(row, column).bounding_box()
    callout = refusal.bounding_box()
    assert 0 <= callout["y"] - (cell["y"] + cell["height"]) < 10
    assert callout["x"] - 1 <= cell["x"] <= callout["x"] + callout["width"]


def download(planner, item):
    planner.page.get_by_role("button", name="Download").click()
    with planner.page.expect_download() as started:
        planner.page.get_by_text(item, exact=True).click()
    expect(planner.page.get_by_text(item, exact=True)).to_be_hidden()
    return Path(started.value.path())


def test_editing_the_plan(opened, desk, solved, command):
    before = files_in(desk.parent)
    with opened(desk.parent, desk.name) as planner:
        page = planner.page
        planner.settle()
        first = solved(desk)
        assert planner.cost == first["cost"]
        expect(planner.figure("gap")).to_have_text("0%")
        expect(page.locator(".tile.gap")).to_contain_text("solved by HiGHS")
        assert [float(text or 0) for text in row_texts(planner, HIRES, 5)] == first["hire"]["agent"]
        printed = command("solve", desk, "--full")
        for row in ("All staff/0", "All staff/1", "balance"):
            assert " ".join([planner.cell(row, "label").inner_text(), *row_texts(planner, row, 6)]) in printed
        expect(page.locator(".cover svg")).to_contain_text("Required")
        expect(page.locator(".headcount svg")).to_contain_text("In post")

        # Demand. What changed is marked, with its cost.
        planner.type_in(CALLS, 5, "12")
        planner.await_edit("calls, Jun 2027: set to 12")
        more_calls = "tasks.calls.demand=[4,5,6,8,7,12]"
        second = solved(desk, more_calls)
        assert planner.cost == second["cost"]
        expect(planner.figure("change")).to_have_text(f"+${second['cost'] - first['cost']:.0f}")
        expect_mark(planner.cell(CALLS, 5), "edited")
        expect_mark(planner.cell(HIRES, 4), "changed")
        expect(page.locator(".beside:visible")).to_contain_text("May 2027: Hire: agent")
        assert sum(map(float, row_texts(planner, "change", 6))) == second["cost"] - first["cost"]

        # Impossible and invalid edits.
        planner.type_in(CALLS, 1, "30")
        expect_refusal(planner, CALLS, 1, "calls is 22 short in period Feb 2027")
        expect(planner.cell(CALLS, 1)).to_have_text("5")
        planner.type_in(CALLS, 0, "lots")
        expect_refusal(planner, CALLS, 0, "'lots' is not a number")
        assert planner.cost == second["cost"]
        page.keyboard.press("Escape")
        expect(page.locator(".refusal")).to_be_hidden()

        # Fixing a decision, at another figure or at its own, and freeing it.
        planner.type_in(HIRES, 0, "5")
        planner.await_edit("fixed at 5")
        assert planner.cost == solved(desk, more_calls, f'{HIRES}."2027-01"=5')["cost"] > second["cost"]
        expect_mark(planner.cell(HIRES, 0), "fixed")
        planner.type_in(HIRES, 0, "")
        planner.await_edit("freed")
        assert planner.cost == second["cost"]
        own_figure = planner.cell(HIRES, 4).inner_text()
        planner.type_in(HIRES, 4, own_figure)
        planner.await_edit(f"May 2027: fixed at {own_figure}")

        # Undo and redo.
        planner.press("Undo")
        planner.await_edit("freed")
        for _ in range(3):
            page.keyboard.press("ControlOrMeta+z")
        planner.await_edit("Type over a number")
        assert planner.cost == first["cost"]
        planner.press("Redo")
        planner.await_edit("set to 12")
        assert planner.cost == second["cost"]

        # A paste from a table that has a row for each period.
        planner.paste(CALLS, 2, [[7, 1], [8, 1], [9, 4]])
        planner.await_edit("6 cells pasted")
        pasted = ("tasks.calls.demand=[4,5,7,8,9,12]", "tasks.mail.demand=[2,2,1,1,4,2]")
        assert row_texts(planner, MAIL, 6) == ["2", "2", "1", "1", "4", "2"]
        assert planner.cost == solved(desk, *pasted)["cost"]

        # A number, in its name and unit, and one that the file does not set.
        planner.open_tab("Numbers")
        expect(planner.cell("workers.agent.wage", "unit")).to_have_text("$ a person and period")
        planner.type_in("workers.agent.wage", 4, "$12")
        planner.await_edit("agent: Wage, Apr 2027")
        assert row_texts(planner, "workers.agent.wage", 7) == ["varies", "10", "10", "10", "12", "12", "12"]
        page.get_by_role("checkbox", name="Show those not set").click()
        page.locator("input[aria-label='Find rows']:visible").fill("agent known")
        planner.type_in("workers.agent.leavers", 2, "1")
        planner.await_edit("Known leavers")
        numbers = ('workers.agent.wage."2027-04"=12', 'workers.agent.leavers."2027-02"=1')
        last = solved(desk, *pasted, *numbers)
        assert planner.cost == last["cost"]

        # A reload loses nothing, and edits that are typed ahead all count, with the newest last.
        page.reload()
        planner.settle()
        for figure in "987":
            planner.cell(MAIL, 5).press(figure)
            page.keyboard.press("Enter")
        planner.await_edit("set to 7")
        assert planner.cost == solved(desk, *pasted, *numbers, "tasks.mail.demand=[2,2,1,1,4,7]")["cost"]
    assert files_in(desk.parent) == before


def test_variants_downloads_and_saving_by_keyboard(opened, desk, solved, command):
    with opened(desk.parent, desk.name) as planner:
        page = planner.page
        keys = page.keyboard
        planner.settle()

        def tab_to(target, key="Tab"):
            for _ in range(30):
                keys.press(key)
                if target.evaluate("element => element.contains(document.activeElement)"):
                    return
            pytest.fail(f"{key} does not lead to {target}")

        def type_here(text):
            keys.press("Enter")
            expect(page.locator(".sheet.plan input:visible")).to_be_focused()
            keys.press("ControlOrMeta+a")
            keys.type(text)
            keys.press("Enter")
            planner.await_edit(f"set to {text}")

        tab_to(page.locator(".sheet.plan"))
        for key in ["ArrowDown"] * 2 + ["ArrowRight"] * 4:
            keys.press(key)
        expect(planner.cell(CALLS, 3)).to_be_focused()
        type_here("10")
        keys.press("Tab")  # which leaves the grid
        expect(page.locator(".beside:visible")).to_be_focused()

        tab_to(page.get_by_role("button", name="Keep as variant"), "Shift+Tab")
        keys.press("Enter")
        expect(page.get_by_label("Name of the variant")).to_be_focused()
        keys.type("Dearer\n")
        expect(page.get_by_role("dialog")).to_contain_text("called Dearer already")
        keys.press("ControlOrMeta+a")
        keys.type("Busy April\n")
        expect(page.get_by_role("dialog")).to_be_hidden()
        tab_to(page.get_by_role("tab", name="Plan"))
        for key in ("ArrowRight", "ArrowRight", "Enter"):
            keys.press(key)
        expect(page.locator(".verdicts")).to_contain_text("Busy April costs")

        keys.press("ControlOrMeta+s")
        expect(page.get_by_text("Saved desk.toml.")).to_be_visible()
        compared = command("compare", desk)
        verdicts = page.locator(".verdicts .strong").all_inner_texts()
        assert len(verdicts) == 3
        assert all(verdict in compared for verdict in verdicts)
        assert solved(desk, variant="Busy April")["cost"] == planner.cost
        assert "Busy April" in download(planner, "Report on the variants").read_text("utf-8")

        # The problem's own numbers and demand.
        planner.open_tab("Plan")
        page.get_by_role("combobox", name="Variant").click()
        page.get_by_role("option", name="base").click()
        planner.await_edit("From Busy April to base")
        planner.type_in(MAIL, 1, "3")
        planner.await_edit("set to 3")
        planner.open_tab("Numbers")
        planner.type_in("workers.agent.wage", 0, "9")
        planner.await_edit("set to 9")
        assert f"${planner.cost:.0f}" in download(planner, "Report").read_text("utf-8")
        with download(planner, "Workbook").open("rb") as workbook:
            sheets = openpyxl.load_workbook(workbook, data_only=True)
        assert any(planner.cost in row for sheet in sheets for row in sheet.values)

        # Another program has changed the file meanwhile.
        theirs = desk.read_text().replace("hire_cost = 13", "hire_cost = 14")
        desk.write_text(theirs)
        before = files_in(desk.parent)
        planner.press("Save")
        expect(page.get_by_role("dialog")).to_contain_text("desk.toml has changed on disk")
        assert files_in(desk.parent) == before
        planner.press("Read again")
        planner.await_edit("read again")
        planner.press("Save")
        expect(page.get_by_text("Saved desk.csv and desk.toml.")).to_be_visible()
        assert files_in(desk.parent) == {
            "desk.toml": theirs.replace("wage = 10 ", "wage = 9 ").encode(),
            "desk.csv": before["desk.csv"].replace(b"Feb 2027,5,2", b"Feb 2027,5,3"),
        }
        assert solved(desk)["cost"] == planner.cost


def test_risk(opened, desk, command):
    with opened(desk.parent, desk.name) as planner:
        page = planner.page
        progress = page.locator(".progress.risk")
        answer = page.locator(".risk-answer")
        chance = page.get_by_label("Chance of being short", exact=True)
        planner.settle()
        planner.open_tab("Risk")
        chance.fill("95")
        planner.press("Work it out")
        expect(page.get_by_text("from 0.1% to 50%")).to_be_visible()

        # Work can be cancelled, and newer work replaces it. The page stays alive meanwhile.
        chance.fill("30")
        planner.press("Work it out")
        progress.get_by_role("button", name="Cancel").click()
        expect(progress).to_be_hidden()
        planner.press("Work it out")
        expect(progress).to_be_visible()
        chance.fill("10")
        chance.press("Enter")
        planner.open_tab("Plan")
        planner.type_in(CALLS, 5, "9")
        planner.await_edit("set to 9")
        planner.open_tab("Risk")
        expect(answer).to_contain_text("Aiming for 10% in each period")
        expect(progress).to_be_hidden()

        expect(page.get_by_text("for other numbers than those now on the page")).to_be_visible()
        planner.press("Undo")
        expect(page.get_by_text("for other numbers than those now on the page")).to_be_hidden()
        printed = command("policy", desk, "--risk", "0.1", "--full")
        sentences = answer.locator(".sentence").all_inner_texts()
        assert len(sentences) > 8
        assert [sentence for sentence in sentences if sentence not in printed] == []
        expect(answer).to_contain_text("What to do now, in Jan 2027")
        expect(answer.locator(".fan svg").first).to_contain_text("Middle 90% of futures")
        assert "Staffing policy" in download(planner, "Report on the risk").read_text("utf-8")

        # Ctrl-C ends long work too.
        planner.press("Work it out")
        expect(progress).to_be_visible()
        page.close()
        assert "Traceback" not in planner.server.interrupt()
        assert planner.server.process.returncode == 130


def test_starting_from_an_example(opened, tmp_path):
    with opened(tmp_path) as planner:
        planner.page.get_by_role("button", name="The example of Lee").click()
        planner.settle()
        assert planner.cost == 119.1
    assert files_in(tmp_path) == {}


def test_starting_from_a_table_whose_names_are_markup(opened, tmp_path, solved):
    folder = tmp_path / "work"
    folder.mkdir()
    table = f"Period,{MARKUP},<b>mail</b>\n<i>one</i>,3,1\n<i>two</i>,4,2\n<i>three</i>,6,2\n".encode()
    with opened(folder) as planner:
        page = planner.page

        def upload(name, content):
            page.locator("input[type=file]").set_input_files(
                {"name": name, "mimeType": "text/csv", "buffer": content}
            )

        expect(page.get_by_text("at most 20 MB")).to_be_visible()
        too_large = tmp_path / "large.csv"
        too_large.write_bytes(bytes(20_000_001))
        page.locator("input[type=file]").set_input_files(too_large)
        expect(page.get_by_role("alert")).to_contain_text("That file was not taken")
        upload("faulty.csv", b"Month,calls\nJan 2027,3\nFeb 2027,-4\n")
        expect(page.get_by_role("alert")).to_contain_text(re.compile("^faulty.csv: .*negative"))
        upload("our demand.csv", table)
        planner.settle()
        expect(page.get_by_role("heading", level=1)).to_have_text("our demand")
        expect(page.get_by_text("are placeholders")).to_be_visible()

        row = f'tasks."{MARKUP}".demand'
        planner.type_in(row, 2, "7")
        planner.await_edit(f"{MARKUP}, <i>three</i>: set to 7")
        planner.cell(row, "label").hover()
        expect(page.locator(".ag-tooltip")).to_have_text(MARKUP)
        planner.type_in(row, 0, "99")
        expect_refusal(planner, row, 0, f"{MARKUP} is 96 short")
        page.locator(".cover .q-select").click()
        page.get_by_role("option", name=MARKUP).click()
        page.locator(".cover svg").hover()
        expect(page.locator(".cover svg")).to_contain_text("Demand: ")
        planner.press("Keep as variant")
        page.get_by_label("Name of the variant").fill(MARKUP)
        planner.press("Keep")
        planner.open_tab("Variants")
        expect(page.locator(".verdicts")).to_contain_text(f"{MARKUP} costs")
        expect(page.locator(".sheet.variants .ag-header")).to_contain_text(MARKUP)

        assert files_in(folder) == {}
        planner.press("Save")
        page.get_by_label("Name of the folder").fill("../elsewhere")
        planner.press("Save there")
        expect(page.get_by_role("dialog")).to_contain_text("without any slash")
        page.get_by_label("Name of the folder").fill(MARKUP)
        planner.press("Save there")
        expect(page.locator(".q-notification")).to_contain_text(f"Saved {MARKUP}")
        assert page.locator("#app img, #app b, #app i:not(.q-icon), .q-notification img").count() == 0
        assert sorted(files_in(folder)) == [f"{MARKUP}/demand.csv", f"{MARKUP}/problem.toml"]
        assert solved(folder / MARKUP / "problem.toml", variant=MARKUP)["cost"] == pytest.approx(
            planner.cost, 2e-3
        )


def test_104_periods_and_30_types_at_a_laptops_width(opened, tmp_path):
    """Nobody may be hired or dismissed, which leaves the solver little to do."""
    frozen = "max_hire = 0\nmax_dismiss = 0"
    lines = ["format = 1", f"[tasks.work]\ndemand = {[60] * 104}\nshortage_cost = 900"]
    for number in range(30):
        lines.append(f'[workers.type{number}]\ntasks = ["work"]\ninitial = 2\nwage = 700\n{frozen}')
    (tmp_path / "large.toml").write_text("\n".join(lines))
    with opened(tmp_path, "large.toml") as planner:
        page = planner.page
        planner.settle()
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        expect(page.locator(".headcount svg")).to_be_in_viewport(ratio=1)
        expect(planner.cell("cost", 7)).to_be_in_viewport()

        page.locator("input[aria-label='Find rows']:visible").fill("hire type29")
        hires = "workers.type29.fixed_hire"
        planner.cell(hires, 0).click()
        page.keyboard.press("ControlOrMeta+ArrowRight")
        expect(planner.cell(hires, 103)).to_be_focused()
        planner.type_in(hires, 102, "1")
        planner.await_edit("fixed at 1")
        expect(planner.cell(hires, "label")).to_be_in_viewport()
        expect(planner.figure("change")).to_have_text("+700")
        assert planner.cell("cost", 103).evaluate("cell => cell.scrollWidth <= cell.clientWidth")
