"""A plan or a result of 0.1.0, on today's rows."""

import re
from dataclasses import dataclass, replace
from typing import Any

from vsrplan.grid.naming import find_branch, find_unit
from vsrplan.grid.network import Network
from vsrplan.grid.plan import Plan
from vsrplan.grid.state import Outage, State
from vsrplan.grid.units import units_in
from vsrplan.io.first_release.reading import FirstReading
from vsrplan.records.common import Json

_EVENT = re.compile(r"[^ ]+ out$")  # the end of a state's name
_BY_UNIT = {  # a state's lists, and the field of Units that stands in for a unit that they lack
    "dispatch_mw": "p",
    "schedule_mw": "p",
    "dispatch_mvar": "q",
    "setpoints_pu": "setpoint",
    "voltage_targets_pu": "setpoint",
}


@dataclass(frozen=True, eq=False)
class Upgrade:
    then: FirstReading
    case: Network

    def rows(self, row: int) -> list[int]:
        """From 1, as in files. A plan's new circuits follow the case's rows."""
        if row < 1:
            raise ValueError(f"branch {row}")
        if row > len(self.then.branches):
            return [row - len(self.then.branches) + len(self.case.branches)]
        return [k + 1 for k in self.then.branches[row - 1]]

    def plan(self, plan: Plan) -> Plan:
        """A device on parallel circuits becomes one on each, with a share of the cost."""
        sites = []
        for site in plan.sites:
            rows = self.rows(site.branch + 1)
            sites += [replace(site, branch=row - 1, cost=site.cost / len(rows)) for row in rows]
        return replace(plan, sites=tuple(sites))

    def result(self, result: Json) -> Json:
        """The parts that a validation reads."""
        moved = result | {"options": self._options(result.get("options", {}))}
        if "states" in result:
            moved["states"] = [self._state(state) for state in result["states"]]
        if "screening" in result:
            ranked = (entry["branch"] for entry in result["screening"]["ranking"])
            moved["screening"] = {
                "ranking": [{"branch": row} for old in ranked for row in self.rows(old)]
            }
        if "branches" in result:
            ratings: list[float | None] = [None] * len(self.case.branches)
            for record, rows in zip(result["branches"], self.then.branches, strict=False):
                for k in rows:
                    ratings[k] = record["rating_mva"] and record["rating_mva"] / len(rows)
            moved["branches"] = [{"rating_mva": rating} for rating in ratings]
        return moved

    def point(self, result: Json) -> Json:
        """The parts that a warm start reads."""
        known = {bus["bus"]: bus for bus in result["buses"]}
        flat = {"va_deg": None, "vm_pu": None}
        gen = self.case.generators
        units = [{"p_mw": p, "q_mvar": q} for p, q in zip(gen.p_mw, gen.q_mvar, strict=True)]
        for place, unit in zip(self.then.generators, result["generators"], strict=True):
            units[place] = unit
        return result | {
            "buses": [known.get(n, flat) | {"bus": n} for n in self.case.buses.number.tolist()],
            "generators": units,
            "devices": self._devices(result.get("devices", [])),
        }

    def _devices(self, devices: list[Json]) -> list[Json]:
        return [each | {"branch": row} for each in devices for row in self.rows(each["branch"])]

    def _state(self, state: Json) -> Json:
        lost = sorted(row for old in state["outage"] for row in self.rows(old))
        units = sorted(self._unit(old) for old in state["generator_outage"])
        outage = Outage(tuple(k - 1 for k in lost), tuple(unit - 1 for unit in units))
        moved = state | {"outage": lost, "generator_outage": units}
        moved["name"] = _EVENT.sub(f"{outage} out", state["name"]) if outage else state["name"]
        if "devices" in state:
            moved["devices"] = self._devices(state["devices"])
        for key in state.keys() & {"shifts_deg", "loadings"}:
            pairs = state[key].items()
            moved[key] = {str(row): value for old, value in pairs for row in self.rows(int(old))}
        for key in state.keys() & _BY_UNIT.keys():
            moved[key] = self._by_unit(state[key], _BY_UNIT[key])
        moved.pop("unit_losses_mw", None)  # they were those of another reading
        return moved

    def _unit(self, name: int | str) -> int:
        return self.then.generators[find_unit(self.then.network, int(name))] + 1

    def _by_unit(self, values: list[float], field: str) -> list[float]:
        """Generators, then the from ends of DC lines, then their to ends."""
        places = list(self.then.generators)
        for end in range(2):
            first = len(self.case.generators) + end * len(self.case.dc_lines)
            places += range(first, first + len(self.then.network.dc_lines))
        units = units_in(self.case, State(), dc_lines=True)
        moved: list[float] = getattr(units, field).tolist()
        if field != "setpoint":
            moved = [value if on else 0.0 for value, on in zip(moved, units.available, strict=True)]
        for place, value in zip(places, values, strict=True):
            moved[place] = value
        return moved

    def _options(self, options: Json) -> Json:
        """Those that name rows, and that a validation inherits."""
        moved = dict(options)
        if options.get("outages"):
            entries = options["outages"]
            moved["outages"] = [e | {"outage": self._outage(e["outage"])} for e in entries]
        if options.get("redispatch"):
            moved["redispatch"] = [self._unit_name(name) for name in options["redispatch"]]
        if options.get("scenario"):
            moved["scenario"] = [
                {key: self._scenario_part(value) for key, value in scenario.items()}
                for scenario in options["scenario"]
            ]
        return moved

    def _unit_name(self, name: str) -> str:
        return str(self._unit(name)) if name.isdecimal() else name

    def _scenario_part(self, value: Any) -> object:
        if isinstance(value, list):
            value = {str(row): each for row, each in enumerate(value, 1)}
        if isinstance(value, dict):
            return {self._unit_name(name): each for name, each in value.items()}
        return value

    def _outage(self, text: str) -> str:
        if text.lower() in ("all", "none"):
            return text
        parts = []
        for name in (part.strip().lower() for part in text.split("+")):
            if name.startswith("gen:"):
                parts.append(f"gen:{self._unit(name.removeprefix('gen:'))}")
            else:
                row = int(name) if name.isdecimal() else find_branch(self.then.network, name) + 1
                parts += map(str, self.rows(row))
        return "+".join(parts)
