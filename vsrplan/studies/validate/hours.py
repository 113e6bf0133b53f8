"""A plan for a year is judged in the hours that its result keeps, each a grid of its own."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from vsrplan.arrays import Floats, Ints, indices
from vsrplan.grid.naming import find_bus
from vsrplan.grid.network import Network
from vsrplan.grid.profiles import Profiles
from vsrplan.grid.state import State
from vsrplan.io.options import Options
from vsrplan.io.schema import parse
from vsrplan.problem.plans import PlanInput
from vsrplan.problem.problem import Problem
from vsrplan.problem.year import network_in_hour
from vsrplan.records.hours import ChosenHour, HardHour

_DAMAGE = (KeyError, TypeError, ValueError, AttributeError)


def is_of_a_year(given: PlanInput) -> bool:
    return "hardest_hours" in given.result


def with_states_of_hours(problem: Problem, given: PlanInput) -> PlanInput:
    """As the result of a study with one load level for each of those hours."""
    for key in ("levels", "stages", "scenarios", "scenario"):
        if getattr(problem.options, key):
            problem.refuse(key, "a plan made with profiles is judged in its own hardest hours")
    hours = given.result["hardest_hours"]
    if not hours:
        problem.refuse("plan", "it keeps no hour to judge: none was solved")
    try:
        tables = {
            key: [row for hour in hours for row in hour[key]] for key in ("states", "overloads")
        }
    except _DAMAGE as error:
        problem.refuse("plan", f"its hardest hours are damaged ({error})")
    secure = given.result["options"].get("secure", False)
    return replace(given, result={**given.result, **tables, "secure": secure, "insecure": []})


def chosen_hours(given: PlanInput) -> list[ChosenHour]:
    hours = given.result["hardest_hours"]
    return [ChosenHour(hour=h["hour"], name=h["name"], reasons=h["reasons"]) for h in hours]


def problems_by_hour(problem: Problem, given: PlanInput) -> list[tuple[Problem, list[State]]]:
    """Each with its one base state."""
    options = given.result["options"]
    stored = {key: options[key] for key in ("commitment", "rating") if key in options}
    as_planned = replace(problem, options=parse(Options, stored, {}, "the plan's options"))
    parts = []
    try:
        chosen_hours(given)
        for hour in given.result["hardest_hours"]:
            with problem.reading("plan"):
                network = network_in_hour(as_planned, _profiles(problem.network, hour), 0)
            base = replace(problem.base, level=f"hour {hour['hour']}")
            parts.append((replace(problem, network=network), [base]))
    except _DAMAGE as error:
        problem.refuse("plan", f"its hardest hours do not fit the case ({error})")
    return parts


def _profiles(network: Network, hour: HardHour) -> Profiles:
    buses = indices(find_bus(network, int(number)) for number in hour["load_mw"])
    each = sparse.eye_array(len(network.buses), format="csc")[:, buses]
    ratings = [np.inf if mw is None else mw for mw in hour["rating_mw"].values()]
    return Profiles(
        number=indices([hour["hour"]]),
        labels=(),
        load_shares=sparse.csr_array(each),
        load_mw=_one_hour(list(hour["load_mw"].values())),
        units=_positions(list(hour["available_mw"]), len(network.generators)),
        available_mw=_one_hour(list(hour["available_mw"].values())),
        branches=_positions(list(hour["rating_mw"]), len(network.branches)),
        rating_mw=_one_hour(ratings),
    )


def _one_hour(values: list[float]) -> Floats:
    table = np.array([values], dtype=float)
    if np.isnan(table).any():
        raise ValueError("a value is no number")
    return table


def _positions(rows: list[str], count: int) -> Ints:
    if wrong := [row for row in rows if not 1 <= int(row) <= count]:
        raise ValueError(f"there is no row {wrong[0]}")
    return indices(int(row) - 1 for row in rows)
