"""What a study is asked: a grid, its options, and the circuit that they make of each state."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn, TypeVar, cast

import numpy as np

from vsrplan.arrays import Floats, Mask, mask
from vsrplan.controls.positions import adjustable_in
from vsrplan.errors import InputError, listing
from vsrplan.grid.adjustable import Adjustable
from vsrplan.grid.circuit import Circuit, Keep, energise, voltage_limits
from vsrplan.grid.naming import find_bus, find_unit
from vsrplan.grid.network import Network
from vsrplan.grid.state import Outage, State
from vsrplan.io.options import Options
from vsrplan.problem.coupling import Coupling, SecureCoupling

Word = TypeVar("Word", bound=str)


@dataclass(frozen=True, eq=False)
class Problem:
    network: Network
    options: Options
    origin: Mapping[str, str]  # the file behind each option, or "option.entry", that came from one
    overridden: frozenset[str]  # the options given as flags or keyword arguments

    def __getstate__(self) -> dict[str, object]:
        """A worker needs neither the caller's code nor a plan that has been read already."""
        options = self.options.model_copy(update={"edit_model": None, "plan": None})
        return vars(self) | {"options": options}

    @contextmanager
    def reading(self, key: str, entry: int | None = None) -> Iterator[None]:
        """Name the option, and the file it came from, in any error raised inside."""
        try:
            yield
        except InputError as error:
            self.refuse(key, str(error), entry)

    def refuse(self, key: str, cause: str, entry: int | None = None) -> NoReturn:
        place = f"{self.origin[key]}: {key}" if key in self.origin else key
        raise InputError(f"{self.origin.get(f'{key}.{entry}', place)}: {cause}") from None

    def choice(self, key: str, *allowed: Word) -> Word:
        """An option whose values depend on the command; the first is the default."""
        value = getattr(self.options, key) or allowed[0]
        if value not in allowed:
            self.refuse(key, f"'{value}' is not one of {', '.join(allowed)}")
        return cast(Word, value)

    def in_areas(self, key: str) -> Mask:
        area = self.network.buses.area
        wanted = getattr(self.options, key) or []
        if unknown := sorted(set(wanted) - set(area.tolist())):
            known = listing(np.unique(area))
            self.refuse(key, f"no bus is in area {listing(unknown)}; there are {known}")
        return np.isin(area, wanted)

    @cached_property
    def growing(self) -> Mask:
        """The buses whose load a loadability scales."""
        options = self.options
        size = len(self.network.buses)
        if options.growth_buses is None and options.growth_areas is None:
            return np.ones(size, dtype=bool)
        with self.reading("growth_buses"):
            chosen = [find_bus(self.network, number) for number in options.growth_buses or []]
        return mask(size, chosen) | self.in_areas("growth_areas")

    @cached_property
    def coupling(self) -> Coupling:
        if self.options.secure:
            return SecureCoupling(self._movable(), self._ramps(self.options.ramp or 0.0))
        return Coupling(self._movable(), self._ramps(self.options.ramp))

    @cached_property
    def adjustable(self) -> Adjustable:
        return adjustable_in(self.network, self.options.adjust or ())

    @cached_property
    def base(self) -> State:
        """The intact grid at the study's own load."""
        return State(load_scale=self.options.load_scale, rating=self.options.rating)

    def after(self, base: State, outage: Outage) -> State:
        options = self.options
        rating = options.emergency_rating or options.rating
        return replace(base, outage=outage, rating=rating, rating_scale=options.emergency_factor)

    def energised(
        self, state: State, keep: Keep, network: Network | None = None, dc_lines: bool = True
    ) -> Circuit:
        """The state at the study's ratings."""
        c = energise(network or self.network, state, keep, dc_lines)
        if kinds := self.options.adjust:
            own = c.network.details is self.network.details
            c = replace(c, adjustable=self.adjustable if own else adjustable_in(c.network, kinds))
        if not c.live.any() and not state.outage:
            raise InputError(
                f"{self.network.name}: no generator is in service in state {state.name}"
            )
        return replace(c, rating=c.rating * self.rating_factors(c.network))

    def free_circuit(
        self,
        state: State,
        keep: Keep = "main",
        network: Network | None = None,
        emergency: bool = False,
    ) -> Circuit:
        """The state with every unit free, and the study's growth and voltage rules.

        With `emergency`, even an intact grid has the voltage limits that hold after an outage.
        """
        c = self.energised(state, keep, network)
        if emergency and c.network.details.emergency_band_pu is not None:
            vmin, vmax = voltage_limits(c.network, emergency)
            c = replace(c, vmin=vmin, vmax=vmax)
        c = replace(c, growing=c.growing & self.growing)
        band = self.options.voltage_band
        if band is None:
            return c
        target = c.voltage_targets()
        low = np.clip(target * (1 - band), c.vmin, c.vmax)
        high = np.clip(target * (1 + band), c.vmin, c.vmax)
        held = c.voltage_held
        return replace(c, vmin=np.where(held, low, c.vmin), vmax=np.where(held, high, c.vmax))

    def circuit(self, state: State, network: Network | None = None) -> Circuit:
        """The state with its units held to the case's schedule, as far as the coupling says."""
        c = self.free_circuit(state, network=network)
        c = c.held(c.p, self.coupling.room(c))
        return c.holding_reactive(~self.coupling.movable) if self.options.hold_reactive else c

    def rating_factors(self, network: Network) -> Floats:
        """By branch. A transformer counts to its lower voltage level."""
        factor = self.options.rating_factor
        branches = network.branches
        if not isinstance(factor, dict):
            return np.full(len(branches), factor)
        kv = network.buses.base_kv[[branches.from_bus, branches.to_bus]].min(axis=0)
        if unknown := [f"{level:g}" for level in factor if level not in kv]:
            self.refuse("rating_factor", f"no branch is at {listing(unknown)} kV")
        factors = np.ones(len(branches))
        for level, value in factor.items():
            factors[kv == level] = value
        return factors

    def _movable(self) -> Mask:
        network = self.network
        names = [name.lower() for name in self.options.redispatch or []]
        chosen = np.ones(len(network.generators) + 2 * len(network.dc_lines), dtype=bool)
        if self.options.redispatch is None or names == ["all"]:
            return chosen
        chosen[: len(network.generators)] = False
        for entry, name in enumerate([] if names == ["none"] else names):
            with self.reading("redispatch", entry):
                if not any(sign.isdecimal() for sign in name):
                    raise InputError(
                        f"'{name}' is not a generator row, gen:BUS/ID, 'all' or 'none'"
                    )
                chosen[find_unit(network, name)] = True
        return chosen

    def _ramps(self, share: float | None) -> Floats:
        network = self.network
        size = np.abs(network.generators.pmax_mw) / network.base_mva
        ramps = np.full(len(size) + 2 * len(network.dc_lines), np.inf)
        if share is not None:
            ramps[: len(size)] = share * size if share else 0.0
        return ramps
