"""The commands and their options. Free of heavy imports, so that --help is instant."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Flag:
    value: str  # the placeholder in the help; empty for a switch
    help: str


@dataclass(frozen=True)
class Command:
    help: str
    example: str
    flags: tuple[str, ...]
    more: tuple[str, ...] = ()  # for study files and Python only
    takes: str = "A case file, a case name or a study file."

    @property
    def options(self) -> tuple[str, ...]:
        """The keyword arguments of its function in vsrplan.api, in their order."""
        return (*self.flags, *self.more)


FLAGS = {
    "out": Flag("FILE", "Save the result as JSON; report: .html, .xlsx or .csv; init: .toml."),
    "model": Flag("ac|dc", "Network model."),
    "objective": Flag("NAME", "allocate, operate: mean, worst or cost. dispatch: cost or losses."),
    "sites": Flag("LIST", "Branches that have a device: rows or FROM-TO, as in 31,49-66#2,4-5/A."),
    "candidates": Flag("LIST", "Branches that may get a device, or 'all' for every line."),
    "candidate_kv": Flag("LIST", "Only lines of these voltage levels are candidates."),
    "candidate_areas": Flag("LIST", "Only lines with an end in these areas are candidates."),
    "range": Flag("LOW:HIGH", "Added reactance; negative is capacitive. Default 0:0.2."),
    "range_unit": Flag(
        "fraction|ohm|pu", "Unit of --range. Default: fraction of the branch's own."
    ),
    "device": Flag(
        "reactor|sssc|phase_shifter", "The kind at --sites and --candidates. Default reactor."
    ),
    "voltage_kv": Flag("KV", "What one SSSC module injects in each phase."),
    "modules": Flag("N", "SSSC modules at each site; the most at each candidate. Default 1."),
    "total_modules": Flag("N", "At most N new modules in all."),
    "shift_range": Flag("DEG", "A phase shifter turns this far either way from the case's shift."),
    "least_current": Flag("AMPERES", "Warn where an SSSC works on less line current. Default 100."),
    "site_cost": Flag("X", "Capital cost of opening a site, on top of its modules' cost."),
    "budget": Flag("KF", "Total added reactance, as a share of what all candidates could add."),
    "count": Flag("N", "At most N new devices."),
    "sweep": Flag("LIST", "Budgets (loadability) or counts (allocate) to solve in turn."),
    "outages": Flag(
        "LIST", "One state for each, as in 3,8+23,gen:5,1-2/A,gen:7/1; or 'all'; or a file."
    ),
    "subsystems": Flag("FILE", "A .sub file: the sets of buses that .con and .mon files name."),
    "monitor": Flag("FILE", "A .mon file: the branches, voltages and interfaces to watch."),
    "secure": Flag("", "One dispatch must survive every outage. --outages defaults to all."),
    "overload_cost": Flag(
        "$/MWH", "With --secure or profiles: a rating may be passed at this price."
    ),
    "skip_insecure": Flag("", "With --secure: leave out the limits that no dispatch can keep."),
    "rating": Flag("A|B|C", "Rating column in the base state. Default A."),
    "rating_factor": Flag("X", "Multiplies every rating."),
    "emergency_rating": Flag("A|B|C", "Rating column after an outage. Default: as --rating."),
    "emergency_factor": Flag("X", "Multiplies the ratings after an outage."),
    "load_scale": Flag("X", "Multiplies every load before the study."),
    "growth_buses": Flag("LIST", "Only the load at these buses grows."),
    "growth_areas": Flag("LIST", "Only the load in these areas grows."),
    "redispatch": Flag(
        "LIST", "Generators that may move (rows or gen:BUS/ID), 'all' (default) or 'none'."
    ),
    "ramp": Flag(
        "X",
        "After an outage a unit moves at most this share of its Pmax; with --secure, 0 by default.",
    ),
    "hold_reactive": Flag("", "Units that may not redispatch keep their MVAr too."),
    "voltage_band": Flag("X", "Regulated buses stay within this share of their setpoint."),
    "adjust": Flag("shunts,taps", "In AC, let the case's switched shunts or tap changers move."),
    "start": Flag("cold|hot|base|FILE", "Flat, the state's or the base power flow, or a result."),
    "exact_gains": Flag("", "Measure each device's gain by a solve without it, on any grid."),
    "reactive_limits": Flag("", "A unit at its MVAr limit lets its voltage go."),
    "distributed_slack": Flag("", "Units share the imbalance in proportion to their Pmax."),
    "dc_lines": Flag("", "Let DC lines carry their scheduled power."),
    "method": Flag(
        "NAME",
        "Default: exact. Or heuristic (allocate), two-lp (dispatch), whole or zhang (expand), "
        "two-phase or milp (invest).",
    ),
    "screen": Flag("N", "Rank all N-1 outages and add the worst N."),
    "weights": Flag("LIST", "One for each state, the base state first. Default: equal."),
    "base_weight": Flag("X", "Weight of the base state; an outage has 1 unless it says otherwise."),
    "csv": Flag("FILE", "Save the table of settings, one row a state."),
    "levels": Flag("FILE", "Load levels: load_scale, hours and name of each."),
    "stages": Flag("FILE", "Planning stages: load_scale and years of each."),
    "scenario": Flag("", "Scenarios: name, weight, and a fixed dispatch or the available output."),
    "scenarios": Flag("LIST", "Use only these of the study's scenarios."),
    "load_profile": Flag("FILE", "One row an hour; one column an area or bus:N, in MW."),
    "generation_profile": Flag(
        "A,B", "Files with one column a unit: the MW available in each hour."
    ),
    "rating_profile": Flag("FILE", "One column a branch: its rating in each hour."),
    "hours": Flag("A:B", "Only rows A to B of the profiles, counted from 1."),
    "commitment": Flag(
        "relaxed|case", "With profiles: a unit may run from 0 MW (default), or keeps its Pmin."
    ),
    "hourly_tables": Flag("", "Keep each hour's dispatch, flows and prices, for export."),
    "saving_gap": Flag("X", "Stop when the gap is this share of the saving; it replaces --gap."),
    "outage_share": Flag("X", "Share of a level's hours that each outage lasts. Default 0.002."),
    "shed_cost": Flag(
        "$/MWH", "Price of shed load. Default: none is shed; invest without profiles: 1000."
    ),
    "cost_unit": Flag("$|k$|M$", "Unit of equipment costs and of totals. Default M$."),
    "discount_rate": Flag("X", "Yearly interest. Default 0.05."),
    "device_cost": Flag("X", "Capital cost of one device."),
    "device_cost_per_kva": Flag("$", "Capital cost for each kVA of the branch's rating."),
    "device_cost_curve": Flag("tcsc", "Capital cost from the TCSC cost curve."),
    "lines": Flag("FILE", "Candidate lines. Default: the case's mpc.ne_branch."),
    "network_model": Flag("NAME", "disjunctive (default), transport, hybrid or controllable."),
    "new_outages": Flag(
        "true|false", "With any outages, the loss of each new circuit too. Default true."
    ),
    "critical": Flag("N", "Outages in the first master of --method zhang. Default 2."),
    "compare": Flag(
        "", "Solve for each kind of device that has a size; expand: plan without new devices too."
    ),
    "save_case": Flag("FILE.m", "Save the expanded grid, one case a stage."),
    "banks": Flag("FILE", "Candidate capacitor and reactor banks, for --model ac."),
    "loss_cost": Flag("$/MWH", "Price of losses in --model ac. Default: the mean generation cost."),
    "rounds": Flag("N", "Most rounds of --model ac. Default 12."),
    "source": Flag("END", "area:A, zone:Z, subsystem:NAME, system or bus:N; a list; or each."),
    "sink": Flag("END", "As --source. Beside 'each', an end defaults to system."),
    "cutoff": Flag(
        "X", "A branch limits only if it carries this share of the transfer. Default 0.03."
    ),
    "hosting_areas": Flag("LIST", "With 'each': only the buses of these areas."),
    "hosting_kv": Flag("LIST", "With 'each': only the buses of these voltage levels."),
    "plan": Flag("FILE", "A saved result, a plan file, or an expanded case."),
    "flows_only": Flag("", "Power flows only: a state that breaks a limit stays undetermined."),
    "margins": Flag(
        "true|false", "Each state's loadability. Default: for loadability and hand plans."
    ),
    "save_points": Flag("FOLDER", "Save the operating point of each passing state as a case."),
    "device_annual_cost": Flag("X", "Yearly cost of one device, in place of a capital cost."),
    "device_life": Flag("YEARS", "Over which a device is paid off. Default 20."),
    "redispatch_cost": Flag("$/MWH", "Paid for any move after an outage. Default 10."),
    "checkpoint": Flag("FILE", "Save progress here, and resume from it if it exists."),
    "scheduler": Flag("ADDRESS", "Share the states out over this Dask cluster."),
    "validation": Flag(
        "FILE|none", "A saved validation of the plan. Default: a DC plan is validated now."
    ),
    "case": Flag("INPUT", "The case or study, if it has moved since the result was made."),
    "coordinates": Flag("FILE", "A table of bus, x and y for the diagram."),
    "gap": Flag("X", "Relative gap at which a MILP counts as solved. Default 1e-4."),
    "solver": Flag("NAME", "MILP solver, by its Pyomo name. Default highs."),
    "edit_model": Flag("", "A function that adds constraints to the Pyomo model."),
    "jobs": Flag("N", "Processes. Default: all cores, once the work is long enough."),
    "time_limit": Flag(
        "SECONDS", "Stop, and report the best answer so far. Default 3600; report: 120."
    ),
}

_RANGE = ("range", "range_unit", "device", "voltage_kv", "modules", "shift_range", "least_current")
_CANDIDATES = ("sites", "candidates", "candidate_kv", "candidate_areas", *_RANGE, "total_modules")
_STATES = (
    "outages",
    "rating",
    "rating_factor",
    "emergency_rating",
    "emergency_factor",
    "subsystems",
    "monitor",
    "load_scale",
)
_GROWTH = ("growth_buses", "growth_areas")
_UNITS = ("redispatch", "ramp")
_SECURE = ("secure", "skip_insecure")
_PRICED = (*_SECURE, "overload_cost")
_AC = ("hold_reactive", "voltage_band", "adjust", "start")
_WEIGHTED = ("objective", *_STATES, "screen", "weights", "base_weight", *_GROWTH, *_UNITS, *_AC)
_CONDITIONS = ("levels", "scenarios", "outage_share", *_STATES, *_UNITS)
_PROFILES = ("load_profile", "generation_profile", "rating_profile", "hours", "commitment")
_MONEY = (
    "cost_unit",
    "discount_rate",
    "shed_cost",
    "device_cost",
    "device_cost_per_kva",
    "device_cost_curve",
    "site_cost",
)
_LINES = (
    "lines",
    "stages",
    "network_model",
    "new_outages",
    "critical",
    "compare",
    "save_case",
    "banks",
    "loss_cost",
    "rounds",
    "voltage_band",
    "adjust",
)
_SOLVING = ("gap", "solver", "time_limit", "jobs", "scheduler", "out")
_ONE_STATE = (
    "model",
    "method",
    "gap",
    "solver",
    *_CANDIDATES,
    "budget",
    "count",
    *_STATES,
    *_UNITS,
    *_AC,
    "exact_gains",
)

COMMANDS = {
    "info": Command(
        "Show what a case holds and what is wrong with it.", "vsrplan info corridor", ("out",)
    ),
    "powerflow": Command(
        "Solve the power flow.",
        "vsrplan powerflow corridor --reactive-limits --outages 3",
        (
            "model",
            *_STATES,
            "reactive_limits",
            "distributed_slack",
            "dc_lines",
            "adjust",
            "time_limit",
            "jobs",
            "out",
        ),
    ),
    "loadability": Command(
        "Find how much more load the grid can carry, and where devices help.",
        "vsrplan loadability corridor --budget 0.1",
        (*_ONE_STATE, *_SECURE, *_GROWTH, "sweep", "time_limit", "out"),
    ),
    "dispatch": Command(
        "Find the cheapest dispatch with these devices.",
        "vsrplan dispatch corridor --sites 4,7 --load-scale 1.4",
        (*_ONE_STATE, *_PRICED, "objective", "time_limit", "out"),
    ),
    "allocate": Command(
        "Choose the sites that serve the base case and the outages together.",
        "vsrplan allocate corridor --count 2 --outages 2,3,10",
        (
            *("model", "method", "count", *_CANDIDATES, "sweep", *_WEIGHTED, *_PRICED),
            *("cost_unit", "device_cost", "device_cost_per_kva", "device_cost_curve", "site_cost"),
            *("compare", *_SOLVING),
        ),
        ("edit_model",),
    ),
    "operate": Command(
        "Give each state's settings for devices at fixed sites.",
        "vsrplan operate corridor --sites 4,7 --outages all --csv settings.csv",
        ("model", "sites", *_RANGE, *_WEIGHTED, *_PRICED, "csv", *_SOLVING),
    ),
    "simulate": Command(
        "Dispatch every hour of a year, with these devices and without.",
        "vsrplan simulate corridor_year --sites 4 --hours 1:168",
        (
            *(*_PROFILES, "sites", *_RANGE, *_STATES, *_UNITS, "secure", "overload_cost"),
            *("shed_cost", "cost_unit", "hourly_tables", "checkpoint"),
            *("gap", "time_limit", "jobs", "scheduler", "out"),
        ),
    ),
    "invest": Command(
        "Choose the devices that pay for themselves over a year.",
        "vsrplan invest corridor --load-scale 1.4 --outages 2,10 --device-cost 1",
        (
            *("model", "method", *_CANDIDATES, "count", *_CONDITIONS, "screen", *_PRICED, *_MONEY),
            "compare",
            *(*_PROFILES, "saving_gap"),
            *("device_annual_cost", "device_life", "redispatch_cost", "checkpoint", *_SOLVING),
        ),
        ("scenario", "edit_model"),
    ),
    "expand": Command(
        "Choose the lines and devices to build, and when.",
        "vsrplan expand garver6 --out plan.json",
        (
            "model",
            "method",
            *_LINES,
            *_CANDIDATES,
            "count",
            *_CONDITIONS,
            *_PRICED,
            *_MONEY,
            *_SOLVING,
        ),
        ("scenario", "edit_model"),
    ),
    "transfer": Command(
        "Find how much more can move between two places, or can connect at each bus.",
        "vsrplan transfer corridor --source bus:1 --sink bus:7 --emergency-rating C",
        (
            *("source", "sink", "cutoff", "hosting_areas", "hosting_kv", "model"),
            *(*_STATES, *_CANDIDATES, "count", *_SOLVING),
        ),
    ),
    "validate": Command(
        "Check a plan against the AC equations in every state.",
        "vsrplan validate garver6 --plan plan.json",
        (
            *(
                "plan",
                "sites",
                *_RANGE,
                "stages",
                "levels",
                "scenarios",
                *_STATES,
                *_UNITS,
                *_GROWTH,
                "hold_reactive",
                "voltage_band",
                "adjust",
            ),
            *(
                "secure",
                "flows_only",
                "margins",
                "save_points",
                "checkpoint",
                "time_limit",
                "jobs",
                "scheduler",
                "out",
            ),
        ),
        ("scenario",),
    ),
    "report": Command(
        "Turn a saved result into one HTML page, or into Excel or CSV tables.",
        "vsrplan report plan.json --out study.html",
        ("out", "validation", "case", "coordinates", "time_limit"),
        takes="A result saved by --out.",
    ),
    "init": Command(
        "Write a commented study file for a case.",
        "vsrplan init corridor --out study.toml",
        ("out",),
        takes="A case file or name.",
    ),
}
