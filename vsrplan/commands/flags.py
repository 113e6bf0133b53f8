"""Every option, by group, as most commands take it. A command's own wording is in table.py."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Flag:
    value: str  # the placeholder in the help; empty for a switch
    help: str
    default: str = ""  # a value that may be typed, and changes nothing
    otherwise: str = ""  # the default in words, where no one value says it
    choices: Mapping[str, str] = field(default_factory=dict)  # with their meanings

    @property
    def words(self) -> tuple[str, ...]:
        """What it may be, if that is one of a few. A placeholder such as ac|dc lists them too."""
        return tuple(self.choices or (self.value.split("|") if "|" in self.value else ()))

    @property
    def sentences(self) -> str:
        """Its meaning and its default."""
        default = self.default or self.otherwise
        return f"{self.help} Default: {default}." if default else self.help


def spelt(key: str) -> str:
    return "--" + key.replace("_", "-")


_STUDY = {
    "model": Flag("dc|ac", "The network equations.", "dc"),
    # These three mean something else to every command that takes them.
    "objective": Flag("NAME", "What to make best."),
    "method": Flag("NAME", "How to search."),
    "sweep": Flag("LIST", "Values to solve for in turn."),
    "load_scale": Flag("X", "Multiplies every load before the study.", "1"),
    "growth_buses": Flag("LIST", "Only the load at these buses grows."),
    "growth_areas": Flag("LIST", "Only the load in these areas grows."),
}
_OUTAGES = {
    "outages": Flag(
        "LIST",
        "The outages to study, as in 3,8+23,gen:5,1-2/A; a .con file or a table; or 'all', "
        "which is every branch whose loss keeps the grid whole.",
        otherwise="none; all with --secure",
    ),
    "screen": Flag("N", "Rank every single-branch outage, and add the worst N."),
    "weights": Flag("LIST", "One for each state, the base state first.", otherwise="equal"),
    "base_weight": Flag("X", "Weight of the base state, where an outage has 1.", "1"),
    "outage_share": Flag("X", "Share of a load level's hours that each outage lasts.", "0.002"),
    "new_outages": Flag(
        "true|false", "With any outages, study the loss of each new circuit too.", "true"
    ),
    "rating": Flag("A|B|C", "The case's rating column that holds before an outage.", "A"),
    "emergency_rating": Flag(
        "A|B|C", "The rating column that holds after an outage.", otherwise="as --rating"
    ),
    "rating_factor": Flag("X", "Multiplies every rating.", "1"),
    "emergency_factor": Flag("X", "Multiplies the ratings after an outage.", "1"),
    "monitor": Flag("FILE", "A .mon file: the branches, voltages and interfaces to watch."),
    "subsystems": Flag("FILE", "A .sub file: the sets of buses that .con and .mon files name."),
}
_SECURITY = {
    "secure": Flag(
        "",
        "One dispatch must survive every outage (preventive). Without it, each outage "
        "gets a dispatch of its own (corrective).",
    ),
    "skip_insecure": Flag("", "With --secure: leave out the limits that no dispatch can keep."),
    "overload_cost": Flag(
        "$/MWH", "With --secure: a rating may be passed at this price.", otherwise="none is passed"
    ),
    "redispatch": Flag(
        "LIST",
        "The units that may leave the case's output: rows, gen:BUS/ID, 'all' or 'none'.",
        "all",
    ),
    "ramp": Flag(
        "X",
        "After an outage a unit may move this share of its Pmax: from the case's output, or "
        "with --secure from its output before the outage.",
        otherwise="no limit; 0 with --secure",
    ),
}
_DEVICES = {
    "sites": Flag("LIST", "Branches that have a device: rows or FROM-TO, as in 31,49-66#2,4-5/A."),
    "device": Flag(
        "KIND",
        "The kind of device.",
        "reactor",
        choices={
            "reactor": "adds reactance, within --range",
            "sssc": "injects a voltage, of --voltage-kv a module",
            "phase_shifter": "turns the angle, within --shift-range",
        },
    ),
    "range": Flag(
        "LOW:HIGH",
        "The reactance that a reactor adds. Negative is capacitive, as in --range=-0.2:0.2.",
        "0:0.2",
    ),
    "range_unit": Flag(
        "fraction|ohm|pu",
        "Unit of --range. A fraction is of the branch's own reactance.",
        "fraction",
    ),
    "voltage_kv": Flag("KV", "What one SSSC module injects in each phase."),
    "modules": Flag("N", "SSSC modules at a site; at a new site, the most.", "1"),
    "least_current": Flag("AMPERES", "Warn where an SSSC works on less line current.", "100"),
    "shift_range": Flag("DEG", "A phase shifter turns this far either way from the case's shift."),
}
_NEW_DEVICES = {
    "count": Flag("N", "Place at most N new devices."),
    "total_modules": Flag("N", "Place at most N new modules in all."),
    "budget": Flag(
        "KF",
        "Total added reactance, as a share of what all candidates could add. "
        "A share between 0 and 1 needs the AC model.",
    ),
    "candidates": Flag(
        "LIST",
        "Branches that may get a device, or 'all' for every line.",
        otherwise="every line, or on a large grid a shortlist that the result names",
    ),
    "candidate_kv": Flag("LIST", "Only lines of these voltage levels are candidates."),
    "candidate_areas": Flag("LIST", "Only lines with an end in these areas are candidates."),
    "compare": Flag("", "Solve for each kind of device that is given a size, and compare them."),
    "exact_gains": Flag("", "Measure each device's gain by a solve without it, on any grid."),
}
_LINES = {
    "lines": Flag("FILE", "A table of candidate lines.", otherwise="the case's mpc.ne_branch"),
    "network_model": Flag(
        "NAME",
        "Where flows must follow the angles. Only the first gives plans that obey a power flow.",
        "disjunctive",
        choices={
            "disjunctive": "on every branch",
            "hybrid": "on existing branches only",
            "controllable": "as hybrid; a new line may also carry less",
            "transport": "nowhere",
        },
    ),
    "banks": Flag("FILE", "With --model ac: a table of candidate capacitor and reactor banks."),
    "rounds": Flag("N", "With --model ac: the most rounds of planning and checking.", "12"),
    "critical": Flag("N", "With --method zhang: how many outages the first plan is made for.", "2"),
}
_TRANSFER = {
    "source": Flag(
        "END",
        "Where the power comes from: area:A, zone:Z, subsystem:NAME, bus:N, system, or a list "
        "of them. 'each' gives the new generation that fits at each bus.",
        otherwise="system, if --sink is each",
    ),
    "sink": Flag(
        "END",
        "Where the power goes, written as --source is. "
        "'each' gives the new load that fits at each bus.",
        otherwise="system, if --source is each",
    ),
    "cutoff": Flag("X", "A branch limits only if it carries this share of the transfer.", "0.03"),
    "hosting_areas": Flag("LIST", "With 'each': only the buses of these areas."),
    "hosting_kv": Flag("LIST", "With 'each': only the buses of these voltage levels."),
}
_HOURS = {
    "load_profile": Flag("FILE", "Load in MW: one row an hour, one column an area or bus:N."),
    "generation_profile": Flag("FILES", "The MW available: one row an hour, one column a unit."),
    "rating_profile": Flag("FILE", "Ratings: one row an hour, one column a branch."),
    "hours": Flag("A:B", "Only rows A to B of the profiles, counted from 1."),
    "commitment": Flag(
        "NAME",
        "A unit's least output in an hour of the profiles.",
        "relaxed",
        choices={"relaxed": "0 MW", "case": "its Pmin"},
    ),
}
_LEVELS = {
    "levels": Flag(
        "FILE",
        "A table of load levels: load_scale, hours and name.",
        otherwise="the study's load all year",
    ),
    "stages": Flag("FILE", "A table of planning stages: load_scale and years."),
    "scenario": Flag("", "Scenarios: name, weight, and a fixed dispatch or the available output."),
    "scenarios": Flag("LIST", "Use only these of the study file's scenarios."),
}
_PRICES = {
    "device_cost": Flag("X", "Capital cost of one device or module, in --cost-unit."),
    "device_cost_per_kva": Flag(
        "$",
        "Adds a capital cost for each kVA of the branch's rating; "
        "for an SSSC, for each kVA that it injects at that rating.",
    ),
    "device_cost_curve": Flag("tcsc", "Adds a capital cost from the TCSC cost curve."),
    "device_annual_cost": Flag("X", "Yearly cost of one device, in place of a capital cost."),
    "site_cost": Flag("X", "Capital cost of opening a site, on top of its modules' cost."),
    "device_life": Flag("YEARS", "The time in which a device is paid off.", "20"),
    "discount_rate": Flag("X", "Yearly interest.", "0.05"),
    "shed_cost": Flag("$/MWH", "Load may be shed at this price.", otherwise="none is shed"),
    "redispatch_cost": Flag("$/MWH", "Paid for a unit's move after an outage.", "10"),
    "loss_cost": Flag(
        "$/MWH",
        "With --model ac: the price of losses.",
        otherwise="0; with --levels, the mean generation cost",
    ),
    "cost_unit": Flag("$|k$|M$", "Unit of equipment costs and of totals.", "M$"),
}
_AC = {
    "reactive_limits": Flag("", "A unit at its MVAr limit lets its voltage go."),
    "distributed_slack": Flag("", "Units share the imbalance in proportion to their Pmax."),
    "dc_lines": Flag("", "Let DC lines carry their scheduled power."),
    "adjust": Flag("shunts,taps", "In AC, let the case's switched shunts, taps or both move."),
    "voltage_band": Flag(
        "X",
        "In AC, regulated buses stay within this share of their setpoint.",
        otherwise="within their voltage limits",
    ),
    "hold_reactive": Flag("", "In AC, the units left out of --redispatch keep their MVAr too."),
    "start": Flag(
        "FROM",
        "Where the AC search starts. Another start may find a better answer.",
        "cold",
        choices={
            "cold": "flat voltages",
            "hot": "the state's own power flow",
            "base": "the power flow before the outage",
            "FILE": "a saved result",
        },
    ),
}
_CHECKING = {
    "plan": Flag(
        "FILE",
        "A saved result, a plan file, or an expanded case.",
        otherwise="the case as it stands",
    ),
    "flows_only": Flag("", "Power flows only: a state that breaks a limit stays undetermined."),
    "margins": Flag(
        "true|false",
        "Also find how much more load each state can carry.",
        otherwise="true, unless the plan is a result of another aim, "
        "or with --secure or --flows-only",
    ),
    "validation": Flag(
        "FILE",
        "A saved AC check of the plan, or 'none'.",
        otherwise="a DC plan is checked now",
    ),
    "case": Flag("INPUT", "The case or study file, if it has moved since the result was made."),
}
_SOLVING = {
    "time_limit": Flag("SECONDS", "Stop then, with the best answer so far.", "3600"),
    "gap": Flag("X", "An answer counts as optimal once proven within this share.", "1e-4"),
    "saving_gap": Flag("X", "Stop when the gap is this share of the saving; it replaces --gap."),
    "solver": Flag("NAME", "The MILP solver, by its Pyomo name.", "highs"),
    "edit_model": Flag("", "A function that adds constraints to the Pyomo model."),
    "jobs": Flag("N", "Processes to use.", otherwise="all cores, once the work is long enough"),
    "scheduler": Flag("ADDRESS", "Share the work out over this Dask cluster."),
    "checkpoint": Flag("FILE", "Save progress here, and resume from it if it exists."),
}
_OUTPUT = {
    "out": Flag("FILE.json", "Save the result."),
    "csv": Flag("FILE", "Save the table of settings, one row a state."),
    "hourly_tables": Flag("", "Keep each hour's dispatch, flows and prices in the result."),
    "save_case": Flag("FILE.m", "Save the expanded grid, one case a stage."),
    "save_points": Flag("FOLDER", "Save the operating point of each passing state as a case."),
    "coordinates": Flag("FILE", "A table of bus, x and y for the diagram."),
}

GROUPS = {
    "The study": _STUDY,
    "Outages and ratings": _OUTAGES,
    "Security and redispatch": _SECURITY,
    "Devices": _DEVICES,
    "New devices": _NEW_DEVICES,
    "New lines": _LINES,
    "Transfer": _TRANSFER,
    "Hourly profiles": _HOURS,
    "Load levels and scenarios": _LEVELS,
    "Prices": _PRICES,
    "Power flow and voltage": _AC,
    "Checking a plan": _CHECKING,
    "Solving": _SOLVING,
    "Output": _OUTPUT,
}
FLAGS = {key: flag for group in GROUPS.values() for key, flag in group.items()}
# Every command takes these, on the command line only.
PRINTING = {
    "json": Flag("", "Print one JSON object and nothing else."),
    "quiet": Flag("", "Show no progress."),
}
