"""Settings for a grid that keeps changing, each solve starting from the one before."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.controls.records import device_records
from vsrplan.errors import InputError
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.naming import find_branch, find_bus, find_unit
from vsrplan.grid.network import Network
from vsrplan.grid.security import Security
from vsrplan.grid.state import Outage, State
from vsrplan.io.options import Conditions
from vsrplan.io.schema import parse
from vsrplan.methods.one_state import own_load
from vsrplan.methods.one_state.answer import blackout
from vsrplan.methods.one_state.interface import Offer
from vsrplan.methods.one_state.record import optimum_record
from vsrplan.methods.optimisers import OPTIMISERS
from vsrplan.methods.secure.result import secure_record
from vsrplan.methods.secure.study import SecureStudy
from vsrplan.methods.solvers import milp_solver
from vsrplan.methods.weighted import aim_of
from vsrplan.problem import devices
from vsrplan.problem.adjusting import adjusted_kinds
from vsrplan.problem.problem import Problem
from vsrplan.problem.security import security_of
from vsrplan.problem.soundness import require_sound_limits, warn_if_cut
from vsrplan.problem.states import parse_outage, read_states
from vsrplan.records.common import EverySetting, Json, Model
from vsrplan.records.online import OperatorRecord
from vsrplan.records.secure import SecureRecord
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.runner import stamped

CHECK_SHARE = 0.15  # of a deadline, kept back for the check and the answer


class SettingsTracker:
    """The working part of the `Operator`. Each call has its own deadline and warnings."""

    def __init__(self, problem: Problem, context: Context) -> None:
        self._problem = problem
        self._model: Model = problem.choice("model", "dc", "ac")
        self._goal = aim_of(problem).goal
        require_sound_limits(problem, context, self._model)
        milp_solver(problem)  # refuses a name that does not exist
        self._sites = devices.installed(problem)
        self._secure: SecureStudy | None = None
        self._security: Security | None = None  # of the last call
        if problem.options.secure:
            self._secure = SecureStudy(problem, context, self._model, self._goal)
            self._outages = read_states(problem, context).outages
        self._optimiser = OPTIMISERS[self._model](problem, self._goal)
        adjusted_kinds(problem, context, in_ac=self._model == "ac")  # warns once, and not each call
        self._standing = context.warnings  # about the case: every answer repeats them
        # The case as it stands: loads the solvers, and gives the first call its warm start.
        self.solve({})

    def solve(self, given: Mapping[str, object]) -> Json:
        problem = self._problem
        now = parse(Conditions, dict(given), {})
        seconds = problem.options.time_limit if now.deadline is None else now.deadline
        deadline = Deadline.after(seconds * (1 - CHECK_SHARE))
        context = Context(deadline, self._standing.copy())
        sites = _working(problem.network, self._sites, now)
        if self._secure is not None:
            return stamped(
                "operator", problem, context, self._secured(self._secure, now, sites, context)
            )
        circuit = _circuit_now(problem, now)
        warn_if_cut(context, circuit)
        # The optimiser warns only of a poor start, which every later call builds on.
        lasting = Context(deadline, self._standing)
        answer = blackout(circuit, self._goal) or self._optimiser.follow(circuit, sites, lasting)
        own_load.warn(context, own_load.needing_more_load([answer]))
        settings: EverySetting = {}
        if answer.point is not None:
            settings["settings"] = device_records(answer.point, sites.branch)
        elif answer.status == "time_limit":
            answer = replace(answer, message="No checked answer was found before the deadline.")
        record: OperatorRecord = {
            "model": self._model,
            "state": circuit.state.name,
            "sites": (sites.branch + 1).tolist(),
            **optimum_record(answer),
            **settings,
        }
        return stamped("operator", problem, context, record)

    def _secured(
        self, study: SecureStudy, now: Conditions, sites: Controls, context: Context
    ) -> SecureRecord:
        """What is out now belongs to the base state, which must survive one more outage."""
        problem, base, outage = _grid_now(self._problem, now)
        base = replace(base, outage=outage)
        security = self._security = security_of(problem, base, self._outages, like=self._security)
        rating = _ratings_now(problem.network, now)
        after = rating * problem.options.emergency_factor
        intact = _rated(security.intact, rating)
        security = security.operated(intact, _rated(security.emergency, after), security.energised)
        outcome = study.solve(security, Offer(sites, Controls.none()), context)
        return secure_record(study, outcome, None, context)


def _working(network: Network, sites: Controls, now: Conditions) -> Controls:
    """A failed device keeps its place, with no range, so that the warm start still fits."""
    failed = [find_branch(network, name) for name in now.failed]
    if unknown := set(failed) - set(sites.branch.tolist()):
        raise InputError(f"failed: there is no device on branch {min(unknown) + 1}")
    return sites.failed(np.isin(sites.branch, failed))


def _circuit_now(problem: Problem, now: Conditions) -> Circuit:
    """The study's rules, applied to the network as it is now."""
    problem, base, outage = _grid_now(problem, now)
    circuit = problem.circuit(problem.after(base, outage) if outage else base)
    return _rated(circuit, _ratings_now(problem.network, now))


def _grid_now(problem: Problem, now: Conditions) -> tuple[Problem, State, Outage]:
    network = problem.network
    if now.load_mw is not None or now.load_mvar is not None or now.unit_status is not None:
        problem = replace(problem, network=_network_now(network, now))
    base = replace(problem.base, load_scale=problem.base.load_scale * now.load_scale)
    outage = parse_outage(network, "+".join(now.outages)) if now.outages else Outage()
    return problem, base, outage


def _ratings_now(network: Network, now: Conditions) -> Floats:
    """In per unit; NaN where none is given."""
    unchanged = np.full(len(network.branches), np.nan)
    rating = _updated("ratings", unchanged, now.ratings, partial(find_branch, network))
    if np.any(rating < 0):
        raise InputError("ratings: a rating is negative")
    return np.where(rating == 0, np.inf, rating) / network.base_mva


def _rated(circuit: Circuit, rating: Floats) -> Circuit:
    return replace(circuit, rating=np.where(np.isnan(rating), circuit.rating, rating))


def _network_now(network: Network, now: Conditions) -> Network:
    def bus(name: object) -> int:
        return find_bus(network, _integer(name))

    def unit(name: object) -> int:
        return find_unit(network, str(name))

    buses = network.buses
    units = network.generators
    load_mw = _updated("load_mw", buses.load_mw, now.load_mw, bus)
    # A load that changes keeps its power factor, unless its MVAr is given too.
    ratio = np.divide(load_mw, buses.load_mw, out=np.ones(len(buses)), where=buses.load_mw != 0)
    load_mvar = _updated("load_mvar", buses.load_mvar * ratio, now.load_mvar, bus)
    status = _updated("unit_status", units.in_service.astype(float), now.unit_status, unit)
    return network.operated(
        replace(buses, load_mw=load_mw, load_mvar=load_mvar), replace(units, in_service=status > 0)
    )


def _integer(name: object) -> int:
    if not str(name).isdecimal():
        raise InputError(f"'{name}' is not a whole number")
    return int(str(name))


def _updated(key: str, values: Floats, given: Any, find: Callable[[Any], int]) -> Floats:
    """`given` is the caller's: new values by name (a dict or a Series), or one for every row."""
    if given is None:
        return values
    try:
        if hasattr(given, "items"):
            where = np.array([find(name) for name, _ in given.items()], dtype=int)
            new = np.array([value for _, value in given.items()], dtype=float)
        else:
            where = np.arange(len(values))
            new = np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{key}: {error}") from None
    if new.shape != where.shape or not np.isfinite(new).all():
        raise InputError(f"{key}: {len(where)} finite numbers are needed")
    values = values.copy()
    values[where] = new
    return values
