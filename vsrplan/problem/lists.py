"""A study's subsystems, contingencies and monitored elements, on its network."""

from dataclasses import replace

import numpy as np

from vsrplan.arrays import Mask
from vsrplan.errors import InputError
from vsrplan.grid.network import Network
from vsrplan.io.lists.contingencies import Contingency, read_contingencies
from vsrplan.io.lists.monitored import read_monitored
from vsrplan.io.lists.subsystems import Subsystems
from vsrplan.problem.problem import Problem
from vsrplan.records.common import MonitoredRecord
from vsrplan.run.context import Context


def subsystem_buses(problem: Problem, name: str) -> Mask:
    """By bus: whether it is in this subsystem of the study's .sub file."""
    return Subsystems(problem.network, problem.options.subsystems).buses(name)


def with_monitored(problem: Problem, context: Context) -> Problem:
    """Its network then carries what the .mon file says. A .sub file is checked even if unused."""
    source = problem.options.monitor
    subsystems = Subsystems(problem.network, problem.options.subsystems)
    if source is None:
        return problem
    monitored, notes = read_monitored(source.file, source.text or "", subsystems)
    context.warn(*notes)
    return replace(problem, network=replace(problem.network, monitored=monitored))


def contingencies(problem: Problem, network: Network) -> dict[int, list[Contingency]]:
    """By entry of `outages` that is a .con file. `network` may have more branches than the case."""
    entries = enumerate(problem.options.outages or [])
    texts = {at: (entry.outage, entry.text) for at, entry in entries if entry.text is not None}
    if not texts:
        return {}
    subsystems = Subsystems(network, problem.options.subsystems)
    found = {at: read_contingencies(file, text, subsystems) for at, (file, text) in texts.items()}
    named: dict[str, Contingency] = {}
    for each in (each for listed in found.values() for each in listed if each.outage.label):
        first = named.setdefault(each.outage.label.upper(), each)
        if first.outage != each.outage:
            raise InputError(
                f"{each.place}: '{each.outage.label}' already names another contingency "
                f"({first.place})"
            )
    return found


def require_buses_stay_cut(problem: Problem, network: Network) -> None:
    """`network` has the candidate circuits too. One of those would feed a disconnected bus."""
    new = network.branches.take(slice(len(problem.network.branches), None))
    reached = {*new.from_bus.tolist(), *new.to_bus.tolist()}
    for listed in contingencies(problem, problem.network).values():
        for each in listed:
            for bus in reached.intersection(each.buses):
                raise InputError(
                    f"{each.place}: a candidate line ends at bus {network.buses.number[bus]}, so "
                    "expand cannot disconnect it; name its branches, and validate the plan after"
                )


def monitored_record(problem: Problem) -> MonitoredRecord:
    network = problem.network
    monitored = network.monitored
    source = problem.options.monitor
    return {
        "file": source.file if source else "",
        "branches": int(np.count_nonzero(network.closed)),
        "unwatched_branches": int(np.count_nonzero(network.closed[monitored.unwatched])),
        "interfaces": [interface.name for interface in monitored.interfaces],
    }


def warn_of_deviation(problem: Problem, context: Context, command: str, model: object) -> None:
    """It needs AC voltages, and a base state that the outages are tied to."""
    source = problem.options.monitor
    if source is None or problem.network.monitored.deviation_pu is None or command == "validate":
        return
    if model != "ac" or not (command == "powerflow" or problem.options.secure):
        context.warn(
            f"{source.file}: VOLTAGE DEVIATION does not limit this study; it holds in an AC "
            "powerflow, in validate, and with --secure --model ac"
        )
