"""One run of one study: its grid, its options, its clock and its warnings."""

import copy
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from vsrplan.clock import Deadline
from vsrplan.errors import InputError, listing
from vsrplan.grid.arrays import Mask, mask
from vsrplan.grid.checks import inverted_limits
from vsrplan.grid.circuit import Circuit, Keep, energise
from vsrplan.grid.naming import find_bus, find_unit
from vsrplan.grid.network import Network
from vsrplan.grid.state import State
from vsrplan.io.study import StudyInput

log = logging.getLogger(__name__)

WARNINGS_LOGGED = 30  # a full outage list can bring hundreds


class Study:
    def __init__(self, given: StudyInput) -> None:
        self.network, self.options, self.origin = given.network, given.options, given.origin
        self.overridden = given.overridden
        self.deadline = Deadline.after(self.options.time_limit)
        self.warnings: list[str] = []
        self.cache: dict[Any, Any] = {}  # what tasks keep between calls in one process
        self.context: Any = None  # what a study works out once and its workers need
        self._silent = False
        self.warn(*(f"{self.network.name}: {note}" for note in self.network.notes), *given.notes)

    def warn(self, *messages: str) -> None:
        for message in messages:
            if message not in self.warnings:
                self.warnings.append(message)
                if not self._silent and len(self.warnings) <= WARNINGS_LOGGED:
                    log.warning(message)
                elif not self._silent and len(self.warnings) == WARNINGS_LOGGED + 1:
                    log.warning("there are more warnings: --json and --out hold them all")

    def for_worker(self) -> "Study":
        """A copy to send to another process, which hands its warnings back instead of logging."""
        twin = copy.copy(self)
        twin.cache, twin.warnings, twin._silent = {}, list(self.warnings), True
        twin.options = self.options.model_copy(update={"edit_model": None, "plan": None})
        return twin

    @contextmanager
    def reading(self, key: str, entry: int | None = None) -> Iterator[None]:
        """Name the option, and the file it came from, in any error raised inside."""
        try:
            yield
        except InputError as error:
            place = f"{self.origin[key]}: {key}" if key in self.origin else key
            raise InputError(f"{self.origin.get(f'{key}.{entry}', place)}: {error}") from None

    def refuse(self, key: str, cause: str) -> None:
        with self.reading(key):
            raise InputError(cause)

    def choice(self, key: str, *allowed: str) -> str:
        """An option whose values depend on the command; the first is the default."""
        value = getattr(self.options, key) or allowed[0]
        if value not in allowed:
            self.refuse(key, f"'{value}' is not one of {', '.join(allowed)}")
        return value

    def require_sound_limits(self, model: str) -> None:
        network = self.network
        if wrong := inverted_limits(network, reactive=model == "ac"):
            raise InputError(f"{network.name}: " + "; ".join(map(str, wrong)))
        branches = network.branches
        columns = {"A": branches.rate_a, "B": branches.rate_b, "C": branches.rate_c}
        used = ("A", self.options.rating, self.options.emergency_rating or "A")
        if any(np.isfinite(columns[key][network.closed]).any() for key in used):
            return
        limits = ["voltage"] if model == "ac" else []
        angles = np.isfinite(branches.angle_min_deg) | np.isfinite(branches.angle_max_deg)
        if angles[network.closed].any():
            limits.append("angle")
        names = f"{', '.join(limits)} and generation" if limits else "generation"
        self.warn(f"{network.name} has no branch ratings: only {names} limits hold the answer")

    def in_areas(self, key: str) -> Mask:
        area, wanted = self.network.buses.area, getattr(self.options, key) or []
        if unknown := sorted(set(wanted) - set(area.tolist())):
            self.refuse(
                key, f"no bus is in area {listing(unknown)}; there are {listing(np.unique(area))}"
            )
        return np.isin(area, wanted)

    @cached_property
    def growing(self) -> Mask:
        options, buses = self.options, self.network.buses
        if options.growth_buses is None and options.growth_areas is None:
            return np.ones(len(buses), dtype=bool)
        with self.reading("growth_buses"):
            chosen = [find_bus(self.network, number) for number in options.growth_buses or []]
        return mask(len(buses), chosen) | self.in_areas("growth_areas")

    @cached_property
    def movable(self) -> Mask:
        """By unit; DC terminals always move."""
        network, names = self.network, [n.lower() for n in self.options.redispatch or []]
        chosen = np.ones(len(network.generators) + 2 * len(network.dc_lines), dtype=bool)
        if self.options.redispatch is None or names == ["all"]:
            return chosen
        chosen[: len(network.generators)] = False
        for entry, name in enumerate([] if names == ["none"] else names):
            with self.reading("redispatch", entry):
                if not name.isdecimal():
                    raise InputError(f"'{name}' is not a generator row, 'all' or 'none'")
                chosen[find_unit(network, int(name))] = True
        return chosen

    def margin(self, circuit: Circuit) -> Any:
        """How far each unit may move from its schedule (Zhang 5.44-5.47)."""
        ramp, margin = self.options.ramp, np.full(len(circuit.p), np.inf)
        if ramp is not None and circuit.state.outage:
            size = np.abs(self.network.generators.pmax_mw) / circuit.base_mva
            margin[: len(size)] = ramp * size if ramp else 0.0
        return np.where(self.movable, margin, 0.0)

    def energised(
        self, state: State, keep: Keep, network: Network | None = None, dc_lines: bool = True
    ) -> Circuit:
        """The state at the study's ratings. A transformer counts to its lower voltage level."""
        c, factor = (
            energise(network or self.network, state, keep, dc_lines),
            self.options.rating_factor,
        )
        if not c.live.any() and not state.outage:
            raise InputError(
                f"{self.network.name}: no generator is in service in state {state.name}"
            )
        if not isinstance(factor, dict):
            return replace(c, rating=c.rating * factor)
        kv = c.network.buses.base_kv[[c.from_bus, c.to_bus]].min(axis=0)
        if unknown := [f"{level:g}" for level in factor if level not in kv]:
            self.refuse("rating_factor", f"no branch is at {listing(unknown)} kV")
        return replace(
            c,
            rating=c.rating
            * np.select(
                [kv == level for level in factor] or [kv < 0], list(factor.values()) or [1.0], 1.0
            ),
        )

    def free_circuit(
        self, state: State, keep: Keep = "main", network: Network | None = None
    ) -> Circuit:
        """The state with every unit free, and the study's growth and voltage rules."""
        c = self.energised(state, keep, network)
        c = replace(c, growing=c.growing & self.growing)
        if (band := self.options.voltage_band) is None:
            return c
        held = c.voltage_targets()
        low, high = (np.clip(held * (1 + side * band), c.vmin, c.vmax) for side in (-1, 1))
        return replace(
            c, vmin=np.where(c.regulated, low, c.vmin), vmax=np.where(c.regulated, high, c.vmax)
        )

    def circuit(self, state: State, network: Network | None = None) -> Circuit:
        """The state with its units held to the case's schedule, as far as the study says."""
        c = self.free_circuit(state, network=network)
        self.warn_if_cut(c)
        c = c.held(c.p, self.margin(c))
        return c.holding_reactive(~self.movable) if self.options.hold_reactive else c

    def warn_if_cut(self, c: Circuit) -> None:
        if not c.live.any():
            self.warn(f"state {c.state.name} leaves no generator in service")
        elif c.splits:
            self.warn(
                f"state {c.state.name} splits the grid and cuts off {c.cut_off_mw:.6g} MW of load"
            )
        elif c.cut_off_mw and c.state.outage.units:
            self.warn(
                f"state {c.state.name} leaves {c.cut_off_mw:.6g} MW of load with no generator"
            )
        elif c.cut_off_mw and not c.state.outage:
            self.warn(
                f"{c.cut_off_mw:.6g} MW of load is not connected to any generator and is left out"
            )
