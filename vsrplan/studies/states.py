"""The states a study's options describe."""

from dataclasses import replace
from typing import Any

import numpy as np

from vsrplan.errors import listing
from vsrplan.grid.naming import find_branch, find_unit
from vsrplan.grid.network import Network
from vsrplan.grid.state import Outage, State
from vsrplan.grid.topology import bridges
from vsrplan.studies.study import Study


def parse_outage(network: Network, text: str) -> Outage:
    """Branch names and gen:ROW, joined by +."""
    branches, units = set(), set()
    for name in (part.strip().lower() for part in text.split("+")):
        if name.startswith("gen:") and name[4:].strip().isdecimal():
            units.add(find_unit(network, int(name[4:])))
        else:
            branches.add(find_branch(network, name))
    return Outage(tuple(sorted(branches)), tuple(sorted(units)))


def outage_of(record: dict[str, Any]) -> Outage:
    """From a state's record in a result."""
    return Outage(
        *(tuple(int(row) - 1 for row in record[key]) for key in ("outage", "generator_outage"))
    )


def single_outages(network: Network) -> tuple[list[Outage], list[int]]:
    """Every branch outage that keeps the grid whole, and the branches whose loss splits it."""
    branches = network.branches
    splitting = bridges(len(network.buses), branches.from_bus, branches.to_bus, network.closed)
    whole = [Outage((k,)) for k in np.flatnonzero(network.closed & ~splitting).tolist()]
    return whole, np.flatnonzero(splitting).tolist()


def listed_outages(
    study: Study, network: Network | None = None, new_rows: bool = False
) -> dict[Outage, float | None]:
    """Each outage once, with its own weight if it has one.

    `network` may have more branches than the case. "all" covers them, and so may row numbers.
    """
    network = network or study.network
    found: dict[Outage, float | None] = {}
    idle, twice = list[Outage](), list[Outage]()
    for at, entry in enumerate(study.options.outages or []):
        if entry.outage.lower() == "all":
            found |= {o: entry.weight for o in single_outages(network)[0] if o not in found}
        elif entry.outage.lower() != "none":
            with study.reading("outages", at):
                outage = parse_outage(
                    network if entry.outage.isdecimal() and new_rows else study.network,
                    entry.outage,
                )
            on = [
                *network.closed[list(outage.branches)],
                *network.generators.in_service[list(outage.units)],
            ]
            if not any(on) or outage in found:
                (twice if any(on) else idle).append(outage)
            if any(on):
                found[outage] = entry.weight
    for outages, cause in ((idle, "already out of service"), (twice, "listed twice")):
        if outages:
            study.warn(f"no state is added for outage {listing(outages)}: {cause}")
    return found


def base_state(study: Study) -> State:
    options = study.options
    return State(load_scale=options.load_scale, rating=options.rating)


def after(study: Study, base: State, outage: Outage) -> State:
    options = study.options
    rating = options.emergency_rating or options.rating
    return replace(
        base,
        outage=outage,
        rating=rating,
        rating_scale=options.emergency_factor,
    )


def operating_states(study: Study) -> list[State]:
    """The base state, then one for each outage."""
    base = base_state(study)
    return [base, *(after(study, base, outage) for outage in listed_outages(study))]
