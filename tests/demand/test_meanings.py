"""What a table means: which columns are tasks, which rows are periods, and how they are summed and chosen."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from jaxmpp import InputError
from jaxmpp.demand.tables import delimited

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
TWO = {"a": [1, 2, 3], "b": [5, 7, 4]}


def by_task(table):
    return dict(zip(table.tasks, table.demand[0].T.tolist(), strict=True))


def lines(text):
    return text.replace("|", "\n") + "\n"


READ = {
    "filtered dates, newest first": (
        "Week Ending,a,b|2025-01-19,3,4|2025-01-12,2,7|2025-01-05,1,5|2024-12-29,9,9",
        {"where": "Week Ending=2025*"},
        TWO,
    ),
    "filtered months, long": (
        "when,team,hours|2024-12,a,9|2024-12,b,9|2025-02,a,2|2025-02,b,7|2025-01,a,1|2025-01,b,5",
        {"where": ["when=2025-01", "when=2025-02"]},
        {"a": [1, 2], "b": [5, 7]},
    ),
    "filtered on another date": (
        "made,month,a|2024-11-05,2025-01,1|2024-11-05,2025-02,2|2023-11-05,2025-01,9",
        {"where": "made=2024*"},
        {"a": [1, 2]},
    ),
    "years by months": (
        f"Year,{MONTHS},Annual|2025,13,14,,,,,,,,,,,27|2024,{','.join(map(str, range(1, 13)))},78|Source: x",
        {},
        {"demand": list(range(1, 15))},
    ),
    "fiscal years by quarters": (
        "FY,Q1,Q2,Q3,Q4|2023/24,..,..,1,2|2024/25,3,-,-,-",
        {},
        {"demand": [1, 2, 3]},
    ),
    "fiscal years by months": (
        "Year,Apr,Jul,Oct,Jan|2023-24,1,2,3,4|2024-25,5,6,,",
        {},
        {"demand": [1, 2, 3, 4, 5, 6]},
    ),
    "quarters by years": ("Quarter,2024,2025|Q1,1,5|Q2,2,|Q3,3,|Q4,4,", {}, {"demand": [1, 2, 3, 4, 5]}),
    "a grid for each team": (
        "Team,Year,Q1,Q2,Q3,Q4|a,2024,,,1,2|a,2025,3,,,|b,2024,,,5,7|b,2025,4,,,",
        {},
        TWO,
    ),
    "calendar columns": (
        "Date,Year,Month No,Day,ISO week,a,b|2025-01-06,2025,1,6,2,1,5|2025-01-13,2025,1,13,3,2,7|"
        "2025-01-20,2025,1,20,4,3,4",
        {},
        TWO,
    ),
    "shifts called day and night": (
        "month,day,night|2025-01,5,2|2025-02,6,2",
        {},
        {"day": [5, 6], "night": [2, 2]},
    ),
    "figures that look like years": (
        "a,hours,month|2000,5,Nov|2000,7,Dec",
        {},
        {"a": [2000] * 2, "hours": [5, 7]},
    ),
    "dates and times apart": (
        "Date,Interval,a,b|2025-01-06,23:00,1,5|2025-01-07,00:00,3,4|2025-01-06,23:30,2,7",
        {},
        TWO,
    ),
    "durations beside dates": (
        "date,task,demand,handle time|2025-01-06,a,1,04:10|2025-01-06,b,5,04:27",
        {},
        {"a": [1], "b": [5]},
    ),
    "queues by year": ("Year,Q1,Q2|2024,1,5|2025,2,7", {}, {"Q1": [1, 2], "Q2": [5, 7]}),
    "days of work": ("month,days,week end|2025-01,5,2|2025-02,6,2", {}, {"days": [5, 6], "week end": [2, 2]}),
    "a sum of the others": ("Month,Everyone,a,b|2025-01,6,1,5|2025-02,9,2,7|2025-03,7,3,4", {}, TWO),
    "a sum among the rows": ("team,Jan,Feb,Mar|a,1,2,3|b,5,7,4|Both teams,6,9,7", {}, TWO),
    "no header": ("2025-01,1,5|2025-02,2,7|2025-03,3,4", {}, {"column B": TWO["a"], "column C": TWO["b"]}),
    "a pivot": (
        "Years,Months,a,b|2024,Nov,1,5|,Dec,2,7|2024 Total,,3,12|2025,Jan,3,4|2025 Total,,3,4|Grand "
        "Total,,6,16",
        {},
        TWO,
    ),
    "a compact pivot": ("Row Labels,a,b|2024,3,12|Nov,1,5|Dec,2,7|2025,,|Jan,3,4|Grand Total,6,16", {}, TWO),
    "a pivot across": (",2024,,2024 Total,2025|Team,Nov,Dec,,Jan|a,1,2,3,3|b,5,7,12,4", {}, TWO),
    "long, with notes": (
        "date,note,team,hours|2025-01-06,late,a,1|2025-01-06,late,b,5|2025-01-13,,a,2|2025-01-13,ok,b,7",
        {},
        {"a": [1, 2], "b": [5, 7]},
    ),
    "descriptions below the header": (
        "Title,a,b|Unit,Number,Number|No. Obs,3,3|Notes,,|Series ID,A1X,A2Y|2025-01,1,5|2025-02,2,7|"
        "2025-03,3,4",
        {},
        TWO,
    ),
    "holidays": ("date,a|2025-04-22,3|2025-04-16,1|2025-04-17,2", {"allow_gaps": True}, {"a": [1, 2, 3]}),
    "blanks": ("p,a,b|0,,5|1,2, |2,3,4", {"blank_is_zero": True}, {"a": [0, 2, 3], "b": [5, 0, 4]}),
    "absent rows": ("p,task,demand|0,a,1|0,b,5|1,a,2", {"blank_is_zero": True}, {"a": [1, 2], "b": [5, 0]}),
    "chosen tasks": ("p,b,heat,a|0,5,-3,1|1,7,x,2|2,4,1,3", {"task": ["a", "b"]}, TWO),
    "a window past a gap and a blank": (
        "m,a|2024-06,9|2025-03,3|2025-02,2|2025-01,1|2025-04,",
        {"from": "2025", "to": "2025-Q1"},
        {"a": [1, 2, 3]},
    ),
    "a window by label, across": ("task,P1,P2,P3,P4|a,x,1,2,3", {"from_": "p2"}, {"a": [1, 2, 3]}),
    "a window by date": (
        "day,a|30/01/2025,9|31/01/2025,1|01/02/2025,2|02/02/2025,9",
        {"from": datetime.date(2025, 1, 31), "to": "2025-02-01"},
        {"a": [1, 2]},
    ),
    "events": (
        "id,opened,queue|7,2025-03-11 11:20,a|8,2025-01-06 09:14,a|9,2025-01-06 09:14,a|"
        "10,2025-02-03 08:55,b",
        {"per": "month", "count_rows": True, "task_column": "queue"},
        {"a": [2, 0, 1], "b": [0, 1, 0]},
    ),
    "events of one kind": (
        "when|1/31/2025 9:05 AM|2/14/2025 4:00 PM|2/14/2025 4:00 PM",
        {"per": "month", "count_rows": True},
        {"events": [1, 2]},
    ),
    "a log of minutes": (
        "id,opened,queue,minutes|x,2025-01-20 10:00,a,6|y,2025-01-21 10:00,a,9|z,2025-02-03 08:00,b,15",
        {"per": "month", "task_column": "queue"},
        {"a": [15, 0], "b": [0, 15]},
    ),
    "months into whole quarters": (
        "month,a|" + "|".join(f"2024-{month:02},{month}" for month in range(3, 12)),
        {"per": "quarter"},
        {"a": [15, 24]},
    ),
}


@pytest.mark.parametrize("kind", READ)
@pytest.mark.parametrize("large", [False, True])
def test_it_reads_the_same_with_its_tasks_found_or_given(read, kind, large, monkeypatch):
    text, options, expected = READ[kind]
    if large:
        monkeypatch.setattr(delimited, "_START_BYTES", len(lines(text)))
    assert by_task(read(lines(text), None, **options)) == expected
    assert by_task(read(lines(text), list(expected), **options)) == expected


REFUSED = {
    "holidays": (
        "date,a|2025-04-16,1|2025-04-17,1|2025-04-22,1",
        {},
        "missing between '2025-04-17'.*--allow-gaps",
    ),
    "a hole in a grid": (
        "Year,Q1,Q2,Q3,Q4|2024,1,,3,4|2025,5,,,",
        {},
        "row 2, column 'Q2': the cell is empty",
    ),
    "a year missing from a grid": (
        "Year,Q1,Q2,Q3,Q4|2022,1,2,3,4|2024,5,,,",
        {},
        "row 3.*a period is missing",
    ),
    "an ambiguous table": (
        "date,site,a,b|2025-01,N,1,2|2025-01,S,3,4",
        {},
        "repeated.*'site'.*--where.*--task-column.*--per",
    ),
    "counting without a unit": ("when|2025-01-01", {"count_rows": True}, "needs the table option per"),
    "counting a task that no column names": (
        "when,queue|2025-01-01,a",
        {"count_rows": True, "per": "day", "task": "b"},
        "--task-column",
    ),
    "summing without dates": ("p,a|0,1|1,2", {"per": "week"}, "needs dates"),
    "summing into less": (
        "m,a|2025-01,1|2025-02,2|2025-03,3",
        {"per": "week"},
        "monthly.*cannot be summed by week",
    ),
    "a month without rows": (
        "d,a|2025-01-05,1|2025-01-09,1|2025-03-20,2",
        {"per": "month"},
        "no row falls in 2025-02",
    ),
    "no whole week": ("d,a|2025-01-07,1|2025-01-08,1|2025-01-09,1", {"per": "week"}, "no whole week"),
    "events on unclear dates": (
        "d|01/02/2025|03/05/2025|04/09/2025",
        {"per": "month", "count_rows": True},
        "--date-order",
    ),
    "an empty window": (
        "m,a|2025-01,1|2025-02,2",
        {"from": "2026"},
        "leave no period; the table runs from '2025-01'",
    ),
    "an unknown bound": ("m,a|P1,1|P2,2", {"to": "P7"}, "no period is labelled 'P7'"),
    "a formula's error alone": ("a,b|1,2|#N/A|3,4", {}, "row 3, column 'a': '#N/A' is not a number"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_the_refusal_gives_the_way_out(read, kind):
    text, options, message = REFUSED[kind]
    with pytest.raises(InputError, match=message):
        read(lines(text), None, **options)


def test_what_is_dropped_or_guessed_is_said(read):
    for kind, said in {
        "a sum of the others": "dropped 'Everyone', as the sum of the other tasks",
        "calendar columns": "ignored columns 'Year', 'Month No', 'Day', 'ISO week'",
        "years by months": "read the grid of years as a series",
        "no header": "row 1 holds figures",
        "descriptions below the header": "dropped the rows down to 5",
        "months into whole quarters": "dropped 2024-Q1 and 2024-Q4, of which the table holds only a part",
    }.items():
        read(lines(READ[kind][0]), None, **READ[kind][1])
        assert said in read.notices


def test_a_fiscal_grid_is_labelled_by_calendar_month(read):
    assert read(lines(READ["fiscal years by months"][0]), ["beds"]).period_labels[2:5] == (
        "Oct 2023",
        "Jan 2024",
        "Apr 2024",
    )


@pytest.mark.parametrize(
    ("first", "last", "step", "weeks"),
    [
        ("2025-01-06", "2025-01-19", "D", {"2025-W02": 7, "2025-W03": 7}),
        ("2025-01-07", "2025-01-25", "D", {"2025-W03": 7}),
        ("2025-01-06", "2025-01-17", "B", {"2025-W02": 5, "2025-W03": 5}),
        ("2025-01-06 01:00", "2025-01-26 23:00", "h", {"2025-W03": 168, "2025-W04": 168}),
        ("2025-03-24", "2025-04-13 22:00", "h", {"2025-W13": 167, "2025-W14": 168}),
    ],
)
def test_part_weeks_are_dropped(read, first, last, step, weeks):
    frame = pd.DataFrame({"a": 1.0}, pd.date_range(first, last, freq=step, tz="Europe/Berlin"))
    for source in (frame, frame.to_csv(index_label="time")):
        table = read(source, None, per="week")
        assert dict(zip(table.period_labels, table.demand.ravel(), strict=True)) == weeks


def test_hours_across_a_clock_change(read):
    frame = pd.DataFrame(
        {"a": np.arange(72.0)}, pd.date_range("2025-10-25", periods=72, freq="h", tz="Europe/Berlin")
    )
    for source in (frame[::-1], frame.to_csv(index_label="time")):
        assert by_task(read(source, None)) == {"a": list(range(72))}


def test_a_missing_day_is_noticed_in_a_sum(read):
    days = pd.date_range("2025-01-06", "2025-01-26").delete(9)
    assert by_task(read(pd.DataFrame({"a": 1}, days), None, per="week")) == {"a": [7, 6, 7]}
    assert "1 of the dates in between have no row" in read.notices


def test_an_ensemble_is_summed_with_its_weights(read):
    rows = [f"{s},{w},2025-{m:02},{m * w}" for s, w in (("low", 1), ("high", 3)) for m in range(1, 7)]
    table = read(lines("scenario,weight,month,a|" + "|".join(rows)), None, per="quarter")
    assert (table.demand[..., 0].tolist(), table.weights.tolist()) == ([[6, 15], [18, 45]], [0.25, 0.75])


def test_a_decimal_mark_shown_only_far_down_still_holds_for_the_sums(read):
    log = "day,a\n" + '2025-01-06 09:00,"1,001"\n' * 200_000 + "2025-01-20 09:00,0.5\n2025-01-21 09:00,1\n"
    assert by_task(read(log, None, per="month")) == {"a": [200_000 * 1001 + 1.5]}


def written(path, **sheets):
    """Cells are values, or functions that write one."""
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for r, row in enumerate(rows):
                for c, cell in enumerate(row):
                    sheet.write_formula(r, c, "=NA()", None, cell) if cell == "#N/A" else sheet.write(
                        r, c, cell
                    )
    return path


@pytest.mark.parametrize("labels", [[], ["2025-01"]])
def test_a_row_of_errors_is_refused_with_its_cell(read, tmp_path, labels):
    def rows(*figures):
        body = [
            [*(f"2025-0{n}" if a != "#N/A" else a for _ in labels), a, a] for n, a in enumerate(figures, 1)
        ]
        return [["month"] * len(labels) + ["a", "b"], *body]

    with pytest.raises(InputError, match=f"row 3, column 'a': cell {'AB'[len(labels)]}3 holds an error"):
        read(written(tmp_path / "a.xlsx", Plan=rows(5, "#N/A", 7)), ["a", "b"], blank_is_zero=True)
    assert by_task(read(written(tmp_path / "b.xlsx", Plan=rows(5, 7, "#N/A")), ["a"])) == {"a": [5, 7]}
    assert "dropped row 4 and any below it" in read.notices


def test_a_merged_figure_is_refused(read, tmp_path):
    book = openpyxl.Workbook()
    for row in (["month", "a"], ["2025-01", 30], ["2025-02"], ["2025-03"], ["2025-04", 9]):
        book.active.append(row)
    book.active.merge_cells("B2:B4")
    book.save(tmp_path / "plan.xlsx")
    with pytest.raises(InputError, match="row 2, column 'a': cells B2:B4 are merged"):
        read(tmp_path / "plan.xlsx", None)


@pytest.mark.parametrize(("number", "form"), [(-1e20, "yyyy-mm-dd"), (1e20, "[h]:mm")])
def test_a_date_out_of_range_is_one_clear_error(read, tmp_path, capfd, number, form):
    book = openpyxl.Workbook()
    for row in (["month", "a"], ["2025-01", 1], ["2025-02", number], ["2025-03", 1]):
        book.active.append(row)
    book.active["B3"].number_format = form
    book.save(tmp_path / "plan.xlsx")
    with pytest.raises(InputError, match="sheet 'Sheet': row 3"):
        read(tmp_path / "plan.xlsx", None)
    assert not capfd.readouterr().err


def test_a_statistics_offices_workbook(read, tmp_path):
    first, last = datetime.date(2025, 1, 1), datetime.date(2025, 3, 1)
    index = [["Time series workbook"], [], ["Description", "Series ID", "Series Start", "No. Obs."]]
    index += [["a", "A1X", first, 3], ["b", "A2Y", first, 3]]
    data = [[None, "a", "b"], ["Unit", "000", "000"], ["Collection Month", 1, 1], ["Series End", last, last]]
    data += [
        ["Series ID", "A1X", "A2Y"],
        *([first.replace(month=m), *row] for m, *row in zip((1, 2, 3), *TWO.values(), strict=True)),
    ]
    path = written(tmp_path / "series.xlsx", Index=index, Data1=data, Inquiries=[["Write to us"]])
    assert by_task(read(path, None)) == by_task(read(path, ["a", "b"])) == TWO
