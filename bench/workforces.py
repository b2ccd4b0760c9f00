"""Seeded made-up workforces with what real ones have: attrition, hours, overtime, shares and small teams."""

from collections.abc import Callable

import numpy as np

import jaxmpp
from jaxmpp import Problem

PERSISTENCE = 0.7  # the share of a forecast's error that lasts into the next period


def _wave(periods: int, length: int, depth: float, peaks: list[float]) -> np.ndarray:
    return 1 + depth * np.cos(2 * np.pi * (np.arange(periods)[:, None] - peaks) / length)


def _overtime(wage: float, share: float) -> dict:
    return {"wage": wage, "max_overtime": share, "overtime_cost": 1.5 * wage}


def helpdesk(languages: int = 3, weeks: int = 39) -> tuple[dict, np.ndarray, float]:
    """Up to four languages, week by week. Recruits pass through a classroom and a slow start."""
    teams = dict([("english", 64), ("german", 38), ("french", 29), ("spanish", 22)][:languages])
    peaks = [20, 26, 14, 31][:languages]
    workers = {}
    training = {}
    for team, heads in teams.items():
        closed = {"max_hire": 0, "dismiss_cost": 2200}
        workers[f"junior {team}"] = closed | {
            "tasks": {team: 21},
            "initial": heads // 8,
            "wage": 540,
            "attrition": 0.025,
        }
        workers[team] = (
            closed | {"tasks": {team: 30}, "initial": heads, "attrition": 0.008} | _overtime(610, 0.1)
        )
        training[f"classroom {team}"] = {
            "to": f"junior {team}",
            "duration": 4,
            "cost": 1400,
            "wage": 500,
            "max_start": 5,
        }
        training[f"sign-off {team}"] = {
            "from": f"junior {team}",
            "to": team,
            "duration": 0,
            "cost": 200,
            "max_start_share": 0.2,
        }
    for team in list(teams)[1:]:
        skills = {team: 30, "english": 27}
        workers[f"bilingual {team}"] = {
            "tasks": skills,
            "initial": 3,
            "attrition": 0.005,
            "max_hire": 0,
        } | _overtime(660, 0.1)
        training[f"english for {team}"] = {
            "from": team,
            "to": f"bilingual {team}",
            "duration": 3,
            "cost": 900,
            "max_start": 2,
        }
    tables = {
        "tasks": {team: {"shortage_cost": 52} for team in teams},
        "workers": workers,
        "training": training,
    }
    return tables, 32 * np.array([*teams.values()]) * _wave(weeks, 52, 0.14, peaks), 0.1


def depots() -> tuple[dict, np.ndarray, float]:
    """Four parcel depots over 44 weeks, with agency staff who can be taken on, and a peak."""
    sites = {"north": 260, "east": 140, "south": 330, "west": 95}
    workers = {}
    training = {}
    for site, heads in sites.items():
        terms = {"hire_cost": 1200, "dismiss_cost": 2800, "max_hire": heads // 20, "attrition": 0.012}
        workers[f"sorter {site}"] = (
            terms | {"tasks": {site: 37}, "initial": int(0.9 * heads)} | _overtime(590, 0.12)
        )
        terms = {"wage": 650, "hire_cost": 250, "max_hire": heads // 8, "attrition": 0.06}
        workers[f"agency {site}"] = terms | {"tasks": {site: 31}, "initial": heads // 8}
        route = {"from": f"agency {site}", "to": f"sorter {site}", "duration": 0}
        training[f"take on {site}"] = route | {"cost": 600, "max_start_share": 0.15}
    peak = 1 + 0.5 * np.exp(-(((np.arange(44)[:, None] - 35) / 3.5) ** 2))
    tables = {
        "tasks": {site: {"shortage_cost": 45} for site in sites},
        "workers": workers,
        "training": training,
    }
    return tables, 37 * peak * [*sites.values()], 0.1


def care_homes() -> tuple[dict, np.ndarray, float]:
    """Four grades over 30 months, who each cover the one below, with a payroll cap and no dismissals."""
    grades = {"carer": (150, 2100, 6), "senior": (55, 2600, 0), "nurse": (42, 3700, 2), "lead": (14, 4500, 0)}
    workers = {}
    training = {}
    below = None
    for grade, (heads, wage, hires) in grades.items():
        terms = {
            "initial": heads,
            "attrition": 0.014,
            "hire_cost": 1.5 * wage,
            "max_hire": hires,
            "max_dismiss": 0,
        }
        workers[grade] = (
            terms | {"tasks": dict.fromkeys(filter(None, [grade, below]), 150)} | _overtime(wage, 0.08)
        )
        if below:
            months = 9 if grade == "nurse" else 1
            training[f"to {grade}"] = {
                "from": below,
                "to": grade,
                "duration": months,
                "cost": wage,
                "max_start": 3,
            }
        below = grade
    heads, wages, _ = np.array([*grades.values()]).T
    tasks = {grade: {"shortage_cost": wage / 70} for grade, wage in zip(grades, wages, strict=True)}
    tables = {"tasks": tasks, "workers": workers, "training": training, "budget": 1.1 * heads @ wages}
    return tables, 150 * heads * _wave(30, 12, 0.06, [1, 1, 2, 2]), 0.06


def vet_practice() -> tuple[dict, np.ndarray, float]:
    """Eighteen people over 24 months, with hours that must all be covered."""
    staff = {
        "receptionist": ({"desk": 140}, 4, 2000),
        "nurse": ({"ward": 135, "desk": 125}, 8, 2700),
        "vet": ({"surgery": 120, "ward": 135}, 6, 5200),
    }
    workers = {
        name: {
            "tasks": tasks,
            "initial": heads,
            "attrition": 0.018,
            "max_hire": 2,
            "hire_cost": 2 * wage,
            "dismiss_cost": 3 * wage,
        }
        | _overtime(wage, 0.12)
        for name, (tasks, heads, wage) in staff.items()
    }
    training = {
        "diploma": {"from": "receptionist", "to": "nurse", "duration": 4, "cost": 2000, "max_start": 1}
    }
    tables = {"tasks": ["desk", "ward", "surgery"], "workers": workers, "training": training}
    return tables, [560, 980, 560] * _wave(24, 12, 0.1, [5, 6, 7]), 0.08


def garage() -> tuple[dict, np.ndarray, float]:
    """Fourteen people over 20 months, each in one bay for a whole month, at unequal rates."""
    bays = {"service": 155, "body": 140, "electrics": 148}
    terms = {"wage": 3100, "hire_cost": 3500, "dismiss_cost": 5500, "max_hire": 1, "max_dismiss": 1}
    workers = {bay: terms | {"tasks": {bay: hours}, "initial": 4} for bay, hours in bays.items()}
    skills = {"service": 135, "body": 110, "electrics": 125}
    workers["master"] = terms | {"tasks": skills, "initial": 2, "wage": 3550, "max_hire": 0}
    training = {
        f"master from {bay}": {"from": bay, "to": "master", "duration": 3, "cost": 1800, "max_start": 1}
        for bay in bays
    }
    tables = {"tasks": {bay: {"shortage_cost": 55} for bay in bays}, "workers": workers, "training": training}
    return tables | {"assignment": "whole"}, 650 * _wave(20, 12, 0.2, [3, 0, 8]), 0.18


def bookings() -> tuple[dict, np.ndarray, float]:
    """Two teams over 48 weeks. Recruits come in classes, which share two classrooms, and start slowly."""
    teams = {"flights": 120, "hotels": 85}
    workers = {}
    training = {}
    present = np.where(abs(np.arange(48) - 30) < 4, 0.88, 1)
    for team, heads in teams.items():
        terms = {"attrition": 0.014, "availability": present, "max_hire": 0, "dismiss_cost": 2400}
        workers[team] = terms | {"tasks": {team: 29}, "initial": heads} | _overtime(600, 0.1)
        classes = {"class_size": 14, "min_class_size": 6, "class_cost": 7500}
        training[team] = classes | {"to": team, "cost": 750, "wage": 560, "attrition": 0.025}
        training[team]["stages"] = [
            {"periods": 2, "wage": 0},
            {"periods": 3},
            {"periods": 6, "output": {team: 17}},
        ]
        training[team]["in_progress"] = [0, 0, 0, 0, 12]
    tables = {
        "tasks": {team: {"shortage_cost": 50} for team in teams},
        "workers": workers,
        "training": training,
    }
    tables["rules"] = {"classrooms": {"train": dict.fromkeys(teams, 1), "at_most": 28}}
    return tables, 29 * np.array([*teams.values()]) * _wave(48, 52, 0.13, [24, 29]), 0.08


def permits() -> tuple[dict, np.ndarray, float]:
    """An office over 24 months, with a backlog to clear, an exam, temporary staff and a span of control."""
    staying = {"max_dismiss": 0, "attrition": 0.015}
    workers = {
        "clerk": staying | {"tasks": {"minor": 42}, "initial": 48, "hire_cost": 6000, "max_hire": 3},
        "inspector": staying
        | {"tasks": {"major": 8, "minor": 45}, "initial": 15, "wage": 4200, "max_hire": 0},
    }
    workers["clerk"] |= _overtime(2750, 0.08)
    exam = {"from": "clerk", "to": "inspector", "failed_to": "clerk", "pass_rate": 0.65, "max_start": 3}
    training = {
        "exam": exam | {"duration": 3, "cost": 2000},
        "temps": {"duration": 4, "cost": 600, "wage": 3000, "output": {"minor": 33}, "max_start": 5},
    }
    tasks = {
        name: {"backlog_cost": cost, "initial_backlog": waiting, "shortage_cost": 12 * cost}
        | {"max_backlog": [2 * waiting] * 23 + [waiting / 4]}
        for name, cost, waiting in (("minor", 13, 2400), ("major", 95, 160))
    }
    rules = {"span": {"headcount": {"clerk": 1, "inspector": -3.5}, "at_most": 0}}
    tables = {"tasks": tasks, "workers": workers, "training": training, "rules": rules}
    return tables, [2100, 112] * _wave(24, 12, 0.18, [4, 6]), 0.1


# Each gives a problem's tables, its forecast, and the forecast's typical error.
WORKFORCES: dict[str, Callable[[], tuple[dict, np.ndarray, float]]] = {
    make.__name__.replace("_", " "): make
    for make in (helpdesk, bookings, permits, depots, care_homes, vet_practice, garage)
}


def realistic(name: str, seed: int = 0, scenarios: int = 1, periods: int | None = None) -> Problem:
    tables, forecast, spread = WORKFORCES[name]()
    demand = jaxmpp.make_scenarios(
        forecast=forecast[:periods], count=scenarios, spread=spread, persistence=PERSISTENCE, seed=seed
    )
    demand[:, 0] = forecast[0]  # the present is known
    return Problem(**tables, demand=np.rint(demand))
