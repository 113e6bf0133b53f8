"""The plan that is to be judged, and what it says of each state."""

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

import numpy as np

from vsrplan.controls.positions import POSITION_KEYS
from vsrplan.controls.recorded import kind_of, recorded_setting, recorded_shift
from vsrplan.grid.devices import REACTOR, Controls
from vsrplan.grid.naming import find_bus
from vsrplan.grid.network import Network
from vsrplan.grid.plan import Plan, sites_of
from vsrplan.grid.state import Outage
from vsrplan.methods.planned import without
from vsrplan.methods.verdict.setup import BUILT, Validation
from vsrplan.problem.devices import installed
from vsrplan.problem.plans import PlanInput, read_plan
from vsrplan.problem.problem import Problem
from vsrplan.problem.states import outage_of
from vsrplan.records.common import AcOperation, DeviceRecord, Json

BY_UNIT = ("dispatch_mw", "schedule_mw", "dispatch_mvar", "setpoints_pu", "voltage_targets_pu")


def given_plan(problem: Problem) -> PlanInput:
    options = problem.options
    if options.plan is None:
        return PlanInput()
    default_range = options.range if options.range_unit == "fraction" else None
    with problem.reading("plan"):
        given = read_plan(options.plan, problem.network, default_range)
    for key in ("device", "voltage_kv", "modules", "shift_range"):
        if key in problem.overridden and not options.sites:
            problem.refuse(key, "it is for --sites; a plan's sites give their own kind and size")
    return given


def with_installed(problem: Problem, given: PlanInput) -> PlanInput:
    planned = {site.branch for site in given.plan.sites}
    more = (site for site in sites_of(installed(problem), stage=0) if site.branch not in planned)
    return replace(given, plan=replace(given.plan, sites=(*given.plan.sites, *more)))


def with_transfer(problem: Problem, given: PlanInput) -> Problem:
    """The new plants and loads of a transfer stand in the case, whatever else is scaled."""
    added = given.result.get("added_load_mw")
    if not added:
        return problem
    network = problem.network
    load_mw = network.buses.load_mw.copy()
    try:
        for number, mw in added.items():
            load_mw[find_bus(network, int(number))] += mw / problem.options.load_scale
    except (TypeError, ValueError, AttributeError) as error:
        problem.refuse("plan", f"its added load does not fit the case ({error})")
    return replace(problem, network=replace(network, buses=replace(network.buses, load_mw=load_mw)))


def require_stages(problem: Problem, plan: Plan) -> None:
    last = plan.last_stage
    if last > len(problem.options.stages or [None]):
        problem.refuse("plan", f"it builds in stage {last}, which the study does not have")


def validation_of(problem: Problem, given: PlanInput, case: Network) -> Validation:
    return Validation(
        plan=given.plan,
        original=None if given.expanded is None else case,
        planning=given.result.get("command") in ("expand", "invest", "simulate"),
        for_loadability=any("loadability" in state for state in given.result.get("states", [])),
        adjust=not problem.options.flows_only,
        from_dc=given.result.get("model") == "dc",
        positioned=any(key in s for s in given.result.get("states", []) for key in POSITION_KEYS),
    )


def with_state_names(problem: Problem, given: PlanInput, outages: Iterable[Outage]) -> PlanInput:
    """A plan's states are found by name, and this study may call the same outages otherwise."""
    names = {outage: outage.name for outage in outages}

    def renamed(record: Json, key: str) -> Json:
        outage = outage_of({**record, "name": record[key]})
        name = names.get(outage, str(outage))
        if name == outage.name:
            return record
        return {**record, key: record[key].removesuffix(f"{outage.name} out") + f"{name} out"}

    result = dict(given.result)
    try:
        for table, key in (("states", "name"), ("insecure", "state"), ("overloads", "state")):
            if table in result:
                result[table] = [renamed(record, key) for record in result[table]]
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        problem.refuse("plan", f"its states do not fit its equipment or the case ({error})")
    return replace(given, result=result)


def planned_operations(problem: Problem, given: PlanInput) -> dict[str, AcOperation]:
    """By the state's name; checked as far as the verdict relies on it."""
    units = len(problem.coupling.movable)
    devices = given.plan.devices()
    operations = {}
    try:
        for state in given.result.get("states", []):
            _check(state, units, devices)
            operation = cast(AcOperation, state)
            solved = "dispatch_mw" in operation
            operations[state["name"]] = operation if solved else without(operation, "devices")
    except (KeyError, TypeError, ValueError) as error:
        problem.refuse("plan", f"its states do not fit its equipment or the case ({error})")
    return operations


def _check(state: Json, units: int, devices: Controls) -> None:
    outage_of(state)
    for key in BY_UNIT:
        if key in state and not np.isfinite(np.array(state[key], dtype=float).reshape(units)).all():
            raise ValueError(key)
    for key in POSITION_KEYS:
        given = state.get(key, {})
        if not (
            isinstance(given, dict) and all(isinstance(v, int | float) for v in given.values())
        ):
            raise ValueError(key)
    for device in state.get("devices", []):
        _check_device(device, devices.at([device["branch"] - 1]))


def _check_device(device: DeviceRecord, site: Controls) -> None:
    row = device["branch"]
    name = device.get("kind", REACTOR)
    if site.kind.tolist() != [name]:
        raise ValueError(f"branch {row} has no {name}")
    kind = kind_of(device)
    shift = recorded_shift(device)
    least, most = kind.linear_range(site)
    # A phase shifter's room is checked with that of any shifting line that it is on.
    beyond = kind.injects and not least[0] - BUILT <= shift <= most[0] + BUILT
    finite = np.isfinite([shift, device["setting"]]).all()
    if beyond or not finite or not site.permits(np.array([recorded_setting(device)]), BUILT)[0]:
        raise ValueError(f"the setting on branch {row} is outside its range")
