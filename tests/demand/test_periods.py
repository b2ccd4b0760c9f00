import pytest

from jaxmpp.calendars.periods import read_calendar
from jaxmpp.calendars.steps import PeriodError

# Four periods in time order, the label of the fifth, and the season's length.
CALENDARS = [
    ("2023-11|2023-12|2024-01|2024-02", "2024-03", 12),
    ("2023/11|2023/12|2024/1|2024/2", "2024-03", 12),
    ("11/2023|12/2023|01/2024|02/2024", "2024-03", 12),
    ("202311|202312|202401|202402", "2024-03", 12),
    ("2023M11|2023M12|2024M01|2024M02", "2024-03", 12),
    ("Nov-23|Dec-23|Jan-24|Feb-24", "2024-03", 12),
    ("November 2023|Dec. 2023|2024 Jan|2024-02", "2024-03", 12),
    ("Dez 2023|Januar 2024|févr. 2024|März 2024", "2024-04", 12),
    ("2023-11-30|2023-12-31|2024-01-31|2024-02-29", "2024-03-31", 12),
    ("2024-02-29|2024-03-29|2024-04-30|2024-05-31", "2024-06-30", 12),
    ("01/11/2023|01/12/2023|01/01/2024|01/02/2024", "2024-03-01", 12),
    ("11/1/23|12/1/23|1/1/24|2/1/24", "2024-03-01", 12),
    ("01.01.2024|01.02.2024|01.03.2024|01.04.2024", "2024-05-01", 12),
    ("1-Nov-23|1 Dec 2023|Jan 1st, 2024|Thursday, February 1, 2024", "2024-03-01", 12),
    ("2023-11-01T00:00:00Z|2023-12-01 00:00|2024-01-01 12:00 AM|20240201", "2024-03-01", 12),
    ("45231|45261|45292|45323", "2024-03-01", 12),
    ("2020-W52|2020-W53|2021-W01|2021W02", "2021-W03", 52),
    ("Week 51 2023|KW 52/2023|W1 2024|wk 2, 2024", "2024-W03", 52),
    ("w/c 18/12/2023|w/c 25/12/2023|w/c 01/01/2024|w/c 08/01/2024", "2024-01-15", 52),
    ("2024-01-01|2024-01-29|2024-02-26|2024-03-25", "2024-04-22", 13),
    ("2023Q3|Q4 2023|Q1-24|2Q24", "2024-Q3", 4),
    ("2024-02-28|2024-02-29|2024-03-01|2024-03-02", "2024-03-03", 7),
    ("2024-01-04|2024-01-05|2024-01-08|2024-01-09", "2024-01-10", 5),
    ("2024-01-01 22:00|2024-01-01 23:00|2024-01-02|2024-01-02 01:00", "2024-01-02 02:00:00", 24),
    ("8|9|10|11", "12", None),
    ("-1|0|1|2", "3", None),
    ("FY2022|FY2023|FY2024|FY2025", "FY2026", None),
    ("P08|P09|P10|P11", "P12", None),
    ("Week 8|Week 9|Week 10|Week 11", "Week 12", 52),
]


@pytest.mark.parametrize(("listed", "following", "season"), CALENDARS)
def test_spellings_are_put_in_order_and_continued(listed, following, season):
    labels = listed.split("|")
    calendar = read_calendar([labels[i] for i in (2, 0, 3, 1)])
    assert calendar.order == [1, 3, 0, 2]
    assert calendar.label_after(1) == following
    assert calendar.season == season


@pytest.mark.parametrize("listed", [listed for listed, _, _ in CALENDARS if "01.01." not in listed])
def test_a_missing_period_is_found(listed):
    labels = listed.split("|")
    with pytest.raises(PeriodError, match="missing"):
        read_calendar(labels[:2] + labels[3:])


@pytest.mark.parametrize(
    ("listed", "heading"),
    [
        ("Nov|Dec|Jan|Feb", ""),
        ("Oct|Jan|Apr|Jul", ""),
        ("Sat|Sun|Mon", ""),
        ("W51|W52|W1|W2", ""),
        ("Q3|Q4|Q1|Q2", ""),
        ("11|12|1|2", "month"),
        ("52|53|1|2", "period"),
        ("2010/11|2011/12|2012/13", ""),
        ("Dec 25|Jan 01|Jan 08", ""),
        ("spring|summer|autumn", ""),
    ],
)
def test_labels_without_a_year_keep_their_order(listed, heading):
    labels = listed.split("|")
    assert read_calendar(labels, heading).order == list(range(len(labels)))


def test_months_without_a_year():
    assert read_calendar(["Feb", "Jan", "Dec"]).order == [2, 1, 0]
    with pytest.raises(PeriodError, match="between 'Dec' and 'Feb'"):
        read_calendar(["Nov", "Dec", "Feb"])
    with pytest.raises(PeriodError, match="nothing shows which is first"):
        read_calendar(["Apr", "Aug", "Dec", "Feb", "Jan", "Jul", "Jun", "Mar", "May", "Nov", "Oct", "Sep"])


def test_day_or_month_first_is_asked_when_the_order_depends_on_it():
    labels = ["01/02/2024", "02/01/2024"]
    with pytest.raises(PeriodError, match="date_order"):
        read_calendar(labels)
    assert read_calendar(labels, date_order="dmy").order == [1, 0]
    assert read_calendar(labels, date_order="mdy").order == [0, 1]


@pytest.mark.parametrize(
    ("listed", "spacing"),
    [
        ("2023-24 Q3|2023-24 Q4|2024-25 Q1|2024-25 Q2", "quarterly"),
        ("Q3 FY23/24|Q4 FY23/24|Q1 FY24/25|Q2 FY24/25", "quarterly"),
        ("H2 2023|H1 2024|H2 2024|H1 2025", "half-yearly"),
        ("FY24 P12|FY24 P13|FY25 P01|FY25 P02", "every 4 weeks"),
        ("2014-W52|2014-W53|2015-W01|2015-W02", "weekly"),
        ("2023-W52|2023-W53|2024-W01|2024-W02", "weekly"),
        (
            "06/01/2025 - 12/01/2025|13/01/2025 - 19/01/2025|20/01/2025 - 26/01/2025|27/01/2025 - 02/02/2025",
            "weekly",
        ),
        ("Dec 16-22, 2024|Dec 23-29, 2024|Dec 30 \u2013 Jan 5, 2025|Jan 6 to 12, 2025", "weekly"),
        ("13-17 Jan 2025|20-24 Jan 2025|27-31 Jan 2025|3-7 Feb 2025", "weekly"),
        ("Jul-Sep 2024|Oct-Dec 2024|Jan-Mar 2025|Apr-Jun 2025", "quarterly"),
        ("1-15 Jan 2025|16-31 Jan 2025|1-15 Feb 2025|16-28 Feb 2025", "of unequal lengths"),
        (
            "2025-03-30T00:00+01:00|2025-03-30T01:00+01:00|2025-03-30T03:00+02:00|2025-03-30T04:00+02:00",
            "hourly",
        ),
        (
            "2025-11-02 00:00-04:00|2025-11-02 01:00-04:00|2025-11-02 01:00-05:00|2025-11-02 02:00-05:00",
            "hourly",
        ),
        ("2025-03-29T00:00+01:00|2025-03-30T00:00+01:00|2025-03-31T00:00+02:00|2025-04-01T00:00+02:00", None),
        (
            "2025-01-06 09:00-09:30|2025-01-06 09:30-10:00|2025-01-06 10:00-10:30|2025-01-06 10:30-11:00",
            "every 30 minutes",
        ),
    ],
)
def test_other_calendars_are_ordered_and_checked(listed, spacing):
    labels = listed.split("|")
    calendar = read_calendar([labels[i] for i in (2, 0, 3, 1)])
    assert (calendar.order, calendar.spacing, calendar.remark) == ([1, 3, 0, 2], spacing or "daily", None)
    with pytest.raises(PeriodError, match=r"missing.*--allow-gaps"):
        read_calendar([*labels[:2], labels[3]] if spacing else [*labels[:3], "2025-04-03T00:00+02:00"])
    assert read_calendar([labels[3], *labels[:2]], allow_gaps=True, date_order="dmy").order == [1, 2, 0]


def test_a_fiscal_year_goes_on_in_its_own_spelling():
    label_after = read_calendar(["2023-24 Q2", "2023-24 Q3"]).label_after
    assert list(map(label_after, (0, 1, 2, 6))) == ["2023-24 Q3", "2023-24 Q4", "2024-25 Q1", "2025-26 Q1"]


def test_an_iso_year_of_53_weeks_may_not_lose_its_last():
    with pytest.raises(PeriodError, match="missing"):
        read_calendar(["2020-W51", "2020-W52", "2021-W01"])


def test_unknown_labels_with_digits_get_a_remark():
    assert "order listed" in read_calendar(["sprint 3 of 9", "sprint 1 of 9"]).remark
    assert read_calendar(["spring", "summer"]).remark is None
    night = read_calendar(["23:30", "00:00", "00:30"])
    assert (night.order, night.spacing, night.remark) == ([0, 1, 2], "every 30 minutes", None)
