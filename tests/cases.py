"""Problems that several test files share."""

import jaxmpp

PAPER_COST = 119.1


def paper_tables():
    """Section 4 of Lee, Cai and Teo (2001), as keyword arguments of Problem."""
    limits = {"max_hire": 2, "max_dismiss": 2}
    return {
        "tasks": {
            "task1": {"demand": [2, 2, 3, 2, 1, 2, 6, 2, 2, 6]},
            "task2": {"demand": [2, 3, 1, 2, 7, 2, 2, 8, 5, 1]},
        },
        "workers": {
            "type1": dict(tasks=["task1"], initial=2, wage=1.0, hire_cost=1.2, dismiss_cost=2.0, **limits),
            "type2": dict(tasks=["task2"], initial=2, wage=1.2, hire_cost=1.5, dismiss_cost=2.4, **limits),
            "type3": dict(
                tasks=["task1", "task2"],
                wage=2.0,
                hire_cost=3.0,
                dismiss_cost=4.0,
                max_assign={"task1": 9, "task2": 9},
                **limits,
            ),
        },
        "training": {
            "upgrade1": {"from": "type1", "to": "type3", "duration": 2, "cost": 0.3, "max_start": 2},
            "upgrade2": {"from": "type2", "to": "type3", "duration": 1, "cost": 0.5, "max_start": 2},
        },
    }


def paper():
    return jaxmpp.Problem(**paper_tables())


def call_centre(assignment=None, training=None, **agent):
    """Ten agents, who just keep up with demand by hiring."""
    agent = {"tasks": ["calls"], "initial": 10, "wage": 3000, "hire_cost": 4000, "max_hire": 2} | agent
    tasks = {"calls": {"demand": [10, 11, 12, 13, 13, 12]}}
    return jaxmpp.Problem(tasks=tasks, workers={"agent": agent}, training=training, assignment=assignment)
