import numpy as np
import pytest

import jaxmpp
from jaxmpp.calendars.placing import in_one_style

MONTHS = ["Apr 2027", "May 2027", "Jun 2027", "Jul 2027"]


def office(labels=MONTHS, **keys):
    return jaxmpp.Problem(
        tasks=["desk"],
        workers={"clerk": {"tasks": ["desk"], "initial": 9} | keys},
        demand=np.ones((4, 1)),
        period_labels=labels,
    )


@pytest.mark.parametrize(
    ("labels", "values", "expected"),
    [
        (MONTHS, {"2027-06": 5, "2027-04": 3}, [3, 3, 5, 5]),
        (MONTHS, {"2026-01": 1, "2026-10": 2, "jun 2027": 5}, [2, 2, 5, 5]),
        (MONTHS, {"first": 3, "2027-05-15": 5, "last": 7}, [3, 3, 5, 7]),
        (
            ["2027-04-30", "2027-05-31", "2027-06-30", "2027-07-31"],
            {"2027-04": 3, "2027-06": 5},
            [3, 3, 5, 5],
        ),
        (["2027-W12", "2027-W13", "2027-W14", "2027-W15"], {"2027": 3, "2027-04": 5}, [3, 3, 5, 5]),
        (
            ["01/04/2027", "01/05/2027", "01/06/2027", "01/07/2027"],
            {"2027-Q2": 3, "2027-Q3": 5},
            [3, 3, 3, 5],
        ),
        (
            ["2027/28 Q3", "2027/28 Q4", "2028/29 Q1", "2028/29 Q2"],
            {"2027/28 Q1": 3, "2028/29 Q1": 5},
            [3, 3, 5, 5],
        ),
        (["9", "10", "11", "12"], {"2": 1, "8": 3, "11": 5}, [3, 3, 5, 5]),
        (None, {0: 3, 2: 5}, [3, 3, 5, 5]),
        (["spring", "summer", "autumn", "winter"], {"spring": 3, "Autumn": 5}, [3, 3, 5, 5]),
    ],
)
def test_a_value_holds_from_its_date_on(labels, values, expected):
    assert office(labels, wage=values).wage[:, 0].tolist() == expected


def test_leavers_count_in_their_own_period_only():
    leavers = {"2027-03": 4, "2027-05": 1, "2027-06-20": 1, "2027-06-25": 1, "last": 3}
    assert office(leavers=leavers).leavers[:, 0].tolist() == [0, 1, 2, 3]


def test_before_its_first_date_a_limit_is_none_and_a_cost_gets_a_notice():
    assert office(max_hire={"2027-06": 0}).max_hire[:, 0].tolist() == [np.inf, np.inf, 0, 0]
    with pytest.warns(jaxmpp.InputNotice, match="wage: has no value for period Apr 2027"):
        assert office(wage={"2027-06": 5}).wage[:, 0].tolist() == [0, 0, 5, 5]
    with pytest.warns(jaxmpp.InputNotice, match="'2072-06' is after"):
        office(wage={"first": 1, "2072-06": 5})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"soon": 1}, "wage: 'soon' is not a period"),
        ({"2027-05": 1, "May 2027": 2}, "repeats"),
        ({"05/06/2027": 1}, "day or the month first"),
        ({"2027-05": -1}, "wage.2027-05: -1 is negative"),
        ({"2027-05": [1]}, "expected one number"),
        ({}, "is an empty table"),
    ],
)
def test_what_cannot_be_placed_is_refused(values, message):
    with pytest.raises(jaxmpp.InputError, match=message):
        office(wage=values)


def test_values_stay_with_their_dates_when_the_demand_moves_on():
    problem, later = office(wage={"2027-04": 3, "2027-06": 5}), ["2027-05", "2027-06", "2027-07", "2027-08"]
    assert problem.with_demand(np.ones((4, 1)), period_labels=later).wage[:, 0].tolist() == [3, 5, 5, 5]
    assert problem.with_demand(np.ones((2, 1)), period_labels=later[:2]).wage[:, 0].tolist() == [3, 5]
    assert (problem.replace(wage=8).with_demand(np.ones((4, 1)), period_labels=later).wage == 8).all()


def test_a_problem_without_demand_places_its_dates_once_it_has_some():
    problem = jaxmpp.Problem(
        tasks=["desk"], workers={"clerk": {"tasks": ["desk"], "wage": {"2027": 3, "2027-06": 5}}}
    )
    assert problem.with_demand(np.ones((4, 1)), period_labels=MONTHS).wage[:, 0].tolist() == [3, 3, 5, 5]


@pytest.mark.parametrize(
    ("labels", "shown"),
    [
        (("2027-04-01", "May 2027", "46539"), ("Apr 2027", "May 2027", "Jun 2027")),
        (("46482", "46489"), ("2027-04-05", "2027-04-12")),
        (("2027-W01", "2027-W02"), None),
        (("now", "now+1"), None),
    ],
)
def test_dates_are_shown_in_one_style(labels, shown):
    assert in_one_style(labels) == (shown or labels)
