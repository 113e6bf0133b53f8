"""What an answer rests on, in words: the options that the study used, with their defaults."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from vsrplan.errors import listing
from vsrplan.records.choosing import CHOOSING
from vsrplan.records.invest import SHED_COST
from vsrplan.report.blocks import plural
from vsrplan.report.named import term
from vsrplan.report.names import MOST_NAMED, Names
from vsrplan.report.parts import left_out
from vsrplan.report.parts.devices import DEFAULT_KIND, kind_of

AnyResult = Mapping[str, Any]
PLANNING = ("invest", "expand")
UNSERVED_HOURS = {
    "infeasible_hours": "with no feasible dispatch",
    "unservable_hours": "with no feasible dispatch",
    "unsolved_hours": "for which no answer was reached",
}
OWN_SIZE = ("kind", "low", "high", "voltage_kv", "modules", "shift_range")
MODELS = {
    "dc": "DC power flow: MW only, without losses, voltages or reactive power",
    "ac": "AC power flow, with losses, voltage limits and reactive limits",
}


def assumed(result: AnyResult, names: Names) -> dict[str, str]:
    """By heading. An empty line does not apply."""
    study = _Study(result, names)
    return {
        "Model": study.model(),
        "Ratings": study.ratings(),
        "Outages": study.outages(),
        "Left out": study.left_out(),
        "After an outage": study.after_an_outage(),
        "Units": study.units(),
        "Load": study.load(),
        "Devices": study.devices(),
        "Taps, shunts": study.adjusted(),
        "Prices": study.prices(),
        "From the plan": ", ".join(key.replace("_", " ") for key in result.get("inherited", [])),
    }


class _Study:
    def __init__(self, result: AnyResult, names: Names) -> None:
        from vsrplan.io.options import Options  # loads pydantic, which --help does without

        self.result = result
        self.names = names
        self.command: str = result["command"]
        defaults = {key: field.default for key, field in Options.model_fields.items()}
        self.options: dict[str, Any] = defaults | result["options"]
        self.secure = bool(result.get("secure", self.options["secure"]))
        self.hourly = self.command == "simulate" or "hour_count" in result
        self.in_ac = self.command == "validate" or result.get("model") == "ac"
        self.count = left_out.outage_count(result)
        self.sites: list[Mapping[str, Any]] = (result.get("plan") or {}).get("sites", [])
        self.grows = (
            self.command == "loadability"
            or "loadability" in result
            or result.get("objective_kind") in ("mean", "worst")
        )

    def model(self) -> str:
        o = self.options
        words = MODELS["ac" if self.in_ac else "dc"]
        if self.command == "powerflow" and self.in_ac and not o["reactive_limits"]:
            words = "AC power flow; a unit holds its voltage even beyond its reactive limits"
        if self.command == "expand" and o["network_model"] != "disjunctive":
            words += f"; the {o['network_model']} network model, which frees some flows"
        if o["flows_only"]:
            words += "; power flows only, with no search for an adjustment"
        if edit := self.result.get("edited_by"):
            words += f"; changed by the function {edit}"
        return words

    def ratings(self) -> str:
        o = self.options
        factor = o["rating_factor"]
        parts = [f"rate {o['rating']} with the grid intact"]
        if self.count or self.result.get("outage") or self.result.get("generator_outage"):
            after = o["emergency_rating"] or o["rating"]
            blank = "" if after == "A" else " (rate A where it is blank)"
            parts = [
                f"{parts[0]}, rate {after}{_times(o['emergency_factor'])} after an outage{blank}"
            ]
        if isinstance(factor, dict):
            parts += [f"those at {float(kv):g} kV{_times(each)}" for kv, each in factor.items()]
        elif factor != 1:
            parts.append(f"all of them{_times(factor)}")
        if o["rating_profile"]:
            parts.append(f"hour by hour from {_file(o['rating_profile'])}")
        if monitored := self.result.get("monitored"):
            watched = monitored["branches"] - monitored["unwatched_branches"]
            interfaces = plural(len(monitored["interfaces"]), "interface")
            parts.append(
                f"{monitored['file']} monitors {watched:,} of {monitored['branches']:,} branches "
                f"and {interfaces}"
            )
        if cutoff := self.result.get("cutoff"):
            parts.append(f"a branch counts if it takes {100 * cutoff:g}% of the transfer")
        if not (monitored or cutoff):
            parts.append("every rated branch is monitored")
        return "; ".join(parts)

    def outages(self) -> str:
        r = self.result
        if self.command == "operator" and not self.secure:
            return f"only those of the present state: {self.names.state(r['state'])}"
        if not self.count:
            return "none" if r.get("states") or "outage_count" in r else ""
        entries = [str(entry.get("outage")) for entry in self.options["outages"] or []]
        parts = [self._entry(e) for e in entries if e.lower() not in ("all", "none")]
        parts = [listing(parts, MOST_NAMED)] if parts else []
        by_default = self.options["outages"] is None and (self.secure or self.command == "transfer")
        if by_default or "all" in map(str.lower, entries):
            parts.insert(0, "the loss of each branch in turn (N-1)")
        if kept := r.get("screening", {}).get("kept"):
            parts.append(
                f"the worst {len(kept)} of N-1 by DC screening: {self.names.branches(kept)}"
            )
        if not parts:
            lost = (state["name"] for state in r["states"] if _is_outage(state))
            parts.append(self.names.states(lost))
        elif self.command == "expand" and self.options["new_outages"] and r["lines"]:
            parts.append("the loss of each new circuit")
        return f"{self.count:,} studied: {'; '.join(parts)}{self._weights()}"

    def _entry(self, entry: str) -> str:
        suffix = PurePath(entry).suffix
        return f"those of {_file(entry)}" if suffix[1:].isalpha() else self.names.given(entry)

    def _weights(self) -> str:
        o = self.options
        if self.secure or self.hourly:
            return ""
        if self.command == "invest" or (
            self.command == "expand" and (o["levels"] or o["shed_cost"])
        ):
            own = any(entry.get("weight") is not None for entry in o["outages"] or [])
            unless = ", unless it has its own share" if own else ""
            return f"; each lasts {100 * o['outage_share']:g}% of the hours{unless}"
        if self.command in ("allocate", "operate") and self.result["objective_kind"] != "worst":
            equal = len({state["weight"] for state in self.result["states"]}) == 1
            return "; each weighs as much as the base state" if equal else "; weighted as given"
        return ""

    def left_out(self) -> str:
        r = self.result
        parts = [group.listed(self.names) for group in left_out.groups(r)]
        if states := r.get("infeasible_states") if r.get("objective") is not None else None:
            parts.append(
                f"{plural(len(states), 'state')} with no feasible dispatch: {self.names.states(states)}"
            )
        if states := r.get("unsolved_states"):
            parts.append(
                f"{plural(len(states), 'state')} with no power flow: {self.names.states(states)}"
            )
        if r.get("insecure_skipped"):
            parts.append(f"{plural(len(r['insecure']), 'limit')} that no dispatch can keep")
        for key, why in UNSERVED_HOURS.items():
            if r.get(key):
                parts.append(f"{plural(len(r[key]), 'hour')} {why}")
        return "; ".join(parts)

    def after_an_outage(self) -> str:
        if not self.count:
            return ""
        parts = [self._units_after()]
        kinds = set(map(kind_of, self.sites))
        held = self.secure or self.hourly or self.command == "transfer"
        if self.options["flows_only"]:
            kinds = set()
        if held and "phase_shifter" in kinds:
            parts.append("phase shifters stay")
            kinds.remove("phase_shifter")
        if kinds:
            parts.append("series devices take new settings at once")
        if self.in_ac and self.command not in ("powerflow", "transfer"):
            parts += [] if self.options["flows_only"] else ["voltage setpoints may change"]
        return "; ".join(parts)

    def _units_after(self) -> str:
        ramp = self.options["ramp"]
        if self.command in ("powerflow", "transfer") or self._movable() == []:
            return "no unit is redispatched, except to make up for what is lost"
        if ramp:
            one = "one dispatch for all outages, from which " if self.secure else ""
            lost = ", or as needed to make up for what is lost" if self.secure else ""
            return f"{one}each unit may move by {100 * ramp:g}% of its Pmax{lost}"
        if self.secure:
            return "units keep their output (preventive), except to make up for what is lost"
        if ramp == 0:
            return "units keep their output"
        if self.options["flows_only"]:
            return "units run as planned for that outage, and make up for what is lost"
        return "units are redispatched without a ramp limit (corrective)"

    def _movable(self) -> list[str] | None:
        """None stands for all."""
        given = self.options["redispatch"]
        words = [str(name).lower() for name in given or []]
        if given is None or words == ["all"]:
            return None
        return [] if words == ["none"] else [str(name) for name in given]

    def units(self) -> str:
        o = self.options
        if self.command == "transfer":
            return "at the case's outputs; only the source and the sink change"
        if self.command == "powerflow":
            who = "all share" if o["distributed_slack"] else "the reference bus takes"
            return f"at the case's outputs; {who} the imbalance"
        parts = [self._dispatch()]
        if fixed := [entry["name"] for entry in self._scenarios() if entry.get("dispatch_mw")]:
            parts[0] = f"{parts[0]}, except where a scenario fixes their output ({listing(fixed)})"
        if any(e.get("available_mw") or e.get("available_share") for e in self._scenarios()):
            parts.append("a scenario limits the output that is available")
        if self.hourly:
            relaxed = self.result["commitment"] == "relaxed"
            parts.append("any may run from 0 MW" if relaxed else "each keeps its Pmin")
            parts.append("no start-up cost, storage or ramp between hours")
        if o["generation_profile"]:
            parts.append(f"available output from {_file(o['generation_profile'])}")
        if self.in_ac and o["hold_reactive"]:
            parts.append("those that may not move keep their MVAr too")
        if self.in_ac and o["voltage_band"] is not None:
            parts.append(f"voltages within {100 * o['voltage_band']:g}% of their setpoints")
        return "; ".join(parts)

    def _dispatch(self) -> str:
        movable = self._movable()
        if self.command == "validate":
            start = f"as {'planned' if self.result['made_by'] else 'in the case'}"
            if self.options["flows_only"]:
                return f"{start}, and balanced to the load"
            start += ", and redispatched only where that breaks a limit"
            when = " after an outage" if self.result["made_by"] in (*PLANNING, "simulate") else ""
            return start if movable is None else f"{start}; {self._who(movable)} may move{when}"
        if movable is None:
            return "those in service are dispatched freely within their limits"
        if self.command in PLANNING or self.hourly:
            return f"dispatched freely before an outage; after one, {self._who(movable)} may move"
        return f"{self._who(movable)} may leave the case's output"

    def _scenarios(self) -> list[Mapping[str, Any]]:
        wanted = self.options["scenarios"]
        return [e for e in self.options["scenario"] or [] if not wanted or e["name"] in wanted]

    def _who(self, movable: list[str]) -> str:
        shown = (self.names.unit(int(name)) if name.isdecimal() else name for name in movable)
        return f"only {listing(shown, MOST_NAMED)}" if movable else "none"

    def load(self) -> str:
        o = self.options
        r = self.result
        if self.command == "operator":
            return "as given in this call"
        scale = _times(o["load_scale"])
        parts = [f"the case's own{scale}"]
        if o["load_profile"]:
            parts = [f"from {_file(o['load_profile'])}{scale}"]
        if self.hourly:
            rows = " (rows {} to {})".format(*o["hours"]) if o["hours"] else ""
            parts.append(plural(r.get("hour_count") or len(r["hours"]), "hour") + rows)
        elif "chosen_hours" in r:
            parts = [f"that of the plan's {plural(len(r['chosen_hours']), 'hardest hour')}"]
        elif o["levels"]:
            levels = (
                f"{100 * e['load_scale']:g}% of that for {e['hours']:,g} h" for e in o["levels"]
            )
            parts.append(listing(levels))
        elif self.command == "invest":
            parts.append("the same all year")
        if o["stages"]:
            factors = listing(f"{stage.get('load_scale', 1):g}" for stage in o["stages"])
            parts.append(f"{plural(len(o['stages']), 'stage')}, at {factors} times that")
        if scenarios := [f"'{entry['name']}'" for entry in self._scenarios()]:
            parts.append(f"{plural(len(scenarios), 'scenario')}: {listing(scenarios)}")
        if r.get("load_factor", 1) != 1:
            parts.append(f"grown to {r['load_factor']:.4f} times that, the plan's loadability")
        if r.get("made_by") == "transfer":
            parts.append("with the plan's transfer")
        if self.grows:
            places = [self.names.bus(number) for number in o["growth_buses"] or []]
            places += [f"area {area}" for area in o["growth_areas"] or []]
            parts.append(f"it grows in proportion at {listing(places, MOST_NAMED) or 'every bus'}")
        return "; ".join(parts)

    def devices(self) -> str:
        if self.command == "powerflow":
            return ""
        r = self.result
        o = self.options
        by_size: dict[str, list[int]] = {}
        for site in self.sites:
            by_size.setdefault(_size(site), []).append(site["branch"])
        parts = [f"{size} on {self.names.branches(rows)}" for size, rows in by_size.items()]
        if len(parts) > MOST_NAMED:
            parts[MOST_NAMED:] = [f"and {len(parts) - MOST_NAMED} more sizes"]
        offered = any(o[key] for key in ("sites", *CHOOSING)) or r.get("candidates")
        if offered and not self.sites:
            where = f", on {self.names.branches(r['sites'])}" if r.get("sites") else ""
            parts.append(self._offered() + where)
        if candidates := r.get("candidates"):
            how = ", shortlisted by their effect" if r.get("candidates_chosen") else ""
            parts.append(f"chosen among {plural(len(set(candidates)), 'line')}{how}")
        if self.command != "validate":
            if o["count"] is not None:
                parts.append(f"at most {o['count']} new")
            if o["total_modules"] is not None:
                parts.append(f"at most {plural(o['total_modules'], 'new module')}")
            if o["budget"] is not None:
                parts.append(f"in all, {100 * o['budget']:g}% of what the candidates could add")
        return "; ".join(parts) or "none"

    def _offered(self) -> str:
        """For a result whose plan has no device to take the size from."""
        o = self.options
        low, high = o["range"]
        size = _size({"low": low, "high": high})
        if o["device"] != DEFAULT_KIND:
            most = o["shift_range"] or 0.0
            site = {"kind": o["device"], "low": -most, "high": most, "modules": o["modules"]}
            site |= {"voltage_kv": o["voltage_kv"]} if o["voltage_kv"] else {}
            size = _size(site) if most or o["voltage_kv"] else term(o["device"])
        elif o["range_unit"] != "fraction":
            size = f"reactor adding {low:g} to {high:g} {o['range_unit']}"
        entries = [*(o["sites"] or []), *(o["candidates"] or [])]
        own = any(entry.get(key) is not None for entry in entries for key in OWN_SIZE)
        return f"{size}, unless a site has a size of its own" if own else size

    def adjusted(self) -> str:
        if not self.in_ac:
            return ""
        moving = self.result.get("adjusted") or []
        nouns = {"taps": "tap changers", "shunts": "switched shunts"}
        if not moving:
            return "stay as in the case"
        return "; ".join(
            f"{noun} {'move in each state' if key in moving else 'stay as in the case'}"
            for key, noun in nouns.items()
        )

    def prices(self) -> str:
        if self.command in ("powerflow", "transfer", "validate"):
            return ""
        o = self.options
        r = self.result
        parts = []
        if self.command == "expand" and not o["levels"]:
            parts.append("generation is not priced")
        elif not self.grows and "baseline_loss_mw" not in r and r.get("objective_kind") != "losses":
            parts.append("generation at the case's cost curves")
        shed = o["shed_cost"]
        by_level = self.command == "invest" and not self.hourly and not self.secure
        if by_level:
            shed = shed or SHED_COST
        overload = o["overload_cost"]
        parts.append(f"overloads at {overload:,g} $/MWh" if overload else "no overload is allowed")
        parts.append(f"shed load at {shed:,g} $/MWh" if shed else "no load may be shed")
        if by_level and self.count:
            parts.append(f"redispatch after an outage at {o['redispatch_cost']:,g} $/MWh")
        if self.command == "expand" and self.in_ac:
            if o["loss_cost"] is not None:
                parts.append(f"losses at {o['loss_cost']:,g} $/MWh")
            elif o["levels"]:
                parts.append("losses at the mean cost of generation")
        return "; ".join([*parts, *self._capital()])

    def _capital(self) -> list[str]:
        o = self.options
        unit = o["cost_unit"]
        prices = []
        if o["device_cost"] is not None:
            prices.append(f"{o['device_cost']:,g} {unit}")
        if o["device_cost_per_kva"] is not None:
            prices.append(f"{o['device_cost_per_kva']:,g} $/kVA")
        if o["device_cost_curve"]:
            prices.append("the TCSC cost curve of 2004")
        if self.command == "invest" and o["device_annual_cost"] is not None:
            prices = [f"{o['device_annual_cost']:,g} {unit} a year"]
        parts = [f"a device or module costs {' plus '.join(prices)}"] if prices else []
        if any(entry.get("cost") is not None for entry in o["candidates"] or []):
            parts.append("a candidate with a price of its own costs that")
        if o["site_cost"]:
            parts.append(f"a site costs {o['site_cost']:,g} {unit} to open")
        interest = f"{100 * o['discount_rate']:g}% interest"
        if self.command == "invest":
            parts.append(f"capital is paid off over {o['device_life']:g} years at {interest}")
        if self.command == "expand":
            parts.append(f"circuits at their listed cost; present values at {interest}")
        return parts if self.command in (*PLANNING, "allocate") else []


def _is_outage(state: Mapping[str, Any]) -> bool:
    return bool(state["outage"] or state["generator_outage"])


def _times(factor: float) -> str:
    return "" if factor == 1 else f" times {factor:g}"


def _file(profile: object) -> str:
    if isinstance(profile, list):
        return listing(map(_file, profile))
    name = profile.get("file", "a table") if isinstance(profile, dict) else profile
    return PurePath(str(name)).name


def _size(site: Mapping[str, Any]) -> str:
    kind = kind_of(site)
    if kind == DEFAULT_KIND:
        return f"reactor adding {100 * site['low']:.4g}% to {100 * site['high']:.4g}% of the branch's reactance"
    if "voltage_kv" in site:
        return f"SSSC of {plural(site.get('modules', 1), 'module')} of {site['voltage_kv']:.4g} kV"
    return f"{term(kind)} of {site['low']:+.4g} to {site['high']:+.4g} degrees"
