"""From a study's profiles to the year that the hourly model solves."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from vsrplan.arrays import Floats, Mask, mask
from vsrplan.grid.circuit import Circuit, Room
from vsrplan.grid.commitment import HullCosts
from vsrplan.grid.network import Network
from vsrplan.grid.profiles import Profiles
from vsrplan.grid.year import Year
from vsrplan.problem.problem import Problem
from vsrplan.problem.security import security_of
from vsrplan.problem.states import read_states
from vsrplan.run.context import Context


def year_of(problem: Problem, context: Context, profiles: Profiles) -> Year:
    options = problem.options
    case = problem.network
    most_load = profiles.load_mw.max(axis=0)
    network = network_at(problem, profiles, most_load, None, profiles.rating_mw.max(axis=0))
    at_most = replace(problem, network=network)
    outages = read_states(at_most, context).outages
    security = security_of(at_most, at_most.base, outages, free=True)
    security = replace(security, coupling=partial(_room_in_any_hour, problem, security.intact))
    c = security.base
    relaxed = np.zeros(len(c.p), dtype=bool)
    relaxed[: len(case.generators)] = _from_zero(problem, profiles)
    pmin = c.pmin * c.base_mva
    pmin[: len(case.generators)] = case.generators.pmin_mw * c.running[: len(case.generators)]
    k = profiles.branches
    rating = profiles.rating_mw * at_most.rating_factors(network)[k] / c.base_mva
    after = _ratio(problem, case, options.emergency_rating or options.rating)[k]
    return Year(
        security=security,
        profiles=profiles,
        costs=HullCosts.of(c.costs(), pmin, c.pmax * c.base_mva, relaxed & c.running),
        load_shares=sparse.csr_array(sparse.diags_array(1.0 * c.live) @ profiles.load_shares),
        load_change=(profiles.load_mw - most_load) * options.load_scale / c.base_mva,
        pmax=np.minimum(profiles.available_mw / c.base_mva, c.pmax[profiles.units]),
        rating=rating,
        emergency_rating=rating * after * options.emergency_factor,
        overload_price=options.overload_cost,
        shed_price=options.shed_cost,
    )


def _room_in_any_hour(problem: Problem, at_most: Circuit, after: Circuit, _: Circuit) -> Room:
    """An outage's room is set once: a unit that has no wind in that hour has some in others."""
    return problem.coupling.room(after, at_most)


def network_in_hour(problem: Problem, profiles: Profiles, hour: int) -> Network:
    """Each bus keeps its power factor."""
    tables = (profiles.load_mw, profiles.available_mw, profiles.rating_mw)
    return network_at(problem, profiles, *(table[hour] for table in tables))


def network_at(
    problem: Problem,
    profiles: Profiles,
    load_mw: Floats,
    available_mw: Floats | None,
    rating_mw: Floats,
) -> Network:
    case = problem.network
    units = case.generators
    pmax = units.pmax_mw.copy()
    if available_mw is not None:
        pmax[profiles.units] = np.minimum(pmax[profiles.units], available_mw)
    generators = replace(
        units,
        in_service=units.in_service | mask(len(units), profiles.units),
        pmin_mw=np.where(
            _from_zero(problem, profiles), np.minimum(units.pmin_mw, 0), units.pmin_mw
        ),
        pmax_mw=pmax,
    )
    ratings = {}
    for column in "ABC":
        key = f"rate_{column.lower()}"
        ratings[key] = getattr(case.branches, key).copy()
        ratings[key][profiles.branches] = (
            rating_mw * _ratio(problem, case, column)[profiles.branches]
        )
    branches = replace(case.branches, **ratings)
    return replace(_with_load(case, profiles, load_mw), generators=generators, branches=branches)


def scalable_load_mw(network: Network) -> Floats:
    """By bus: what a column of a load profile stands for."""
    parts = network.details.loads
    if parts is None:
        return network.buses.load_mw
    return network.buses.load_mw - parts.steady.real + parts.admittance.real


def _with_load(case: Network, profiles: Profiles, load_mw: Floats) -> Network:
    """What goes beyond the case's own load, or falls short of it, is constant power."""
    buses = case.buses
    parts = case.details.loads
    scalable = buses.load_mw + 1j * buses.load_mvar
    if parts is not None:
        scalable = scalable - parts.steady + parts.admittance
    wanted = np.where(
        mask(len(buses), profiles.covered), profiles.load_shares @ load_mw, scalable.real
    )
    change = wanted - scalable.real
    tangent = np.divide(
        scalable.imag, scalable.real, out=np.zeros(len(buses)), where=scalable.real != 0
    )
    loaded = replace(
        buses, load_mw=buses.load_mw + change, load_mvar=buses.load_mvar + change * tangent
    )
    return replace(case, buses=loaded)


def _from_zero(problem: Problem, profiles: Profiles) -> Mask:
    """The generators that may run from 0 MW."""
    relaxed = problem.options.commitment == "relaxed"
    return mask(len(problem.network.generators), profiles.units) | relaxed


def _ratio(problem: Problem, case: Network, column: str) -> Floats:
    """A profile gives the base state's rating. The other columns keep their ratio to it."""
    branches = case.branches
    columns = {"A": branches.rate_a, "B": branches.rate_b, "C": branches.rate_c}
    given = {
        key: np.where(np.isinf(rating), branches.rate_a, rating) for key, rating in columns.items()
    }
    base = given[problem.options.rating]
    known = np.isfinite(base) & np.isfinite(given[column])
    return np.divide(given[column], base, out=np.ones(len(base)), where=known)
