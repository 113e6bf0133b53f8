"""The commands, in the order in which a planner meets them."""

from dataclasses import replace

from vsrplan.commands.command import Command
from vsrplan.commands.flags import FLAGS, Flag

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


_AC_FIRST = replace(FLAGS["model"], value="ac|dc", default="ac")
_ONE_STATE_FLAGS = {
    "method": Flag(
        "NAME",
        "How the DC model sets and places devices.",
        "exact",
        choices={
            "exact": "proves its answer",
            "two-lp": "keeps each flow's direction: quick, unproven",
        },
    ),
    "candidates": replace(
        FLAGS["candidates"],
        otherwise="none; with --count or --budget, " + FLAGS["candidates"].otherwise,
    ),
}
_WEIGHTED_FLAGS = {
    "objective": Flag(
        "NAME",
        "What to make best.",
        "mean",
        choices={
            "mean": "the states' weighted mean loadability",
            "worst": "the worst state's loadability",
            "cost": "the states' weighted mean generation cost",
        },
    ),
    "overload_cost": replace(
        FLAGS["overload_cost"],
        help="With --secure and --objective cost: a rating may be passed at this price.",
    ),
}
# Where the study chooses the dispatch before an outage, the case's own outputs play no part.
_FROM_BASE_STATE = {
    "redispatch": replace(
        FLAGS["redispatch"],
        help="The units that may move after an outage: rows, gen:BUS/ID, 'all' or 'none'.",
    ),
    "ramp": replace(
        FLAGS["ramp"],
        help="After an outage a unit may move this share of its Pmax from its output before it.",
    ),
}

_INFO = Command(
    "Show what a case holds and what is wrong with it.",
    "What does this case hold, and is it fit to study? Counts its buses, units, branches and "
    "load, and lists the faults in its data.",
    ("vsrplan info corridor",),
    flags=("out",),
    main=("out",),
)
_POWERFLOW = Command(
    "Solve the power flow, before and after outages.",
    "Which limits does the case's own dispatch break? Solves the power flow of the intact grid "
    "and of each outage. Nothing is optimised.",
    (
        "vsrplan powerflow corridor",
        "vsrplan powerflow corridor --reactive-limits --outages all",
    ),
    flags=(
        *("model", *_STATES, "reactive_limits", "distributed_slack", "dc_lines", "adjust"),
        *("time_limit", "jobs", "out"),
    ),
    main=("outages", "emergency_rating", "model", "reactive_limits", "out"),
    own={
        "model": _AC_FIRST,
        "outages": replace(FLAGS["outages"], default="none", otherwise=""),
        "time_limit": replace(FLAGS["time_limit"], help="Stop then; later outages stay unsolved."),
    },
)
_INIT = Command(
    "Write a study file, to keep a case's options in.",
    "Writes a commented study file for a case. Edit it, and give it as the INPUT of any study "
    "in place of the case and its flags.",
    ("vsrplan init corridor --out north.toml",),
    flags=("out",),
    main=("out",),
    own={"out": Flag("FILE.toml", "The file to write. It must not exist yet.", "study.toml")},
    takes="a case file or a case's name",
)
_DISPATCH = Command(
    "Find the cheapest dispatch, and what devices save.",
    "What does it cost to serve the load within every limit, with these devices and without? "
    "Gives the cost in $/h, each device's setting and the limits that bind.",
    (
        "vsrplan dispatch corridor --secure --emergency-rating B",
        "vsrplan dispatch corridor --sites 4,7 --load-scale 1.4",
    ),
    flags=(*_ONE_STATE, *_PRICED, "objective", "time_limit", "out"),
    main=("secure", "outages", "emergency_rating", "sites", "model", "out"),
    own={
        **_ONE_STATE_FLAGS,
        "objective": Flag(
            "NAME",
            "What to make least.",
            "cost",
            choices={"cost": "the generation cost", "losses": "the losses; needs --model ac"},
        ),
    },
)
_LOADABILITY = Command(
    "Find how much more load the grid can carry.",
    "By what factor can the load grow before a limit stops it, with devices and without? "
    "Gives that factor, the limits that bind, and where devices help.",
    (
        "vsrplan loadability corridor --budget 0.1",
        "vsrplan loadability corridor --sites 4,7 --secure --outages 2,3",
    ),
    flags=(*_ONE_STATE, *_SECURE, *_GROWTH, "sweep", "time_limit", "out"),
    main=("sites", "budget", "secure", "outages", "emergency_rating", "model", "out"),
    own={
        **_ONE_STATE_FLAGS,
        "model": _AC_FIRST,
        "sweep": Flag("LIST", "Values of --budget to solve for in turn, as in 0,0.1,0.2."),
    },
)
_TRANSFER = Command(
    "Find how much more can move, or can connect at each bus.",
    "How many more MW can move from a source to a sink before a rating is reached, in the intact "
    "grid or after any outage (FCITC)? Starts from the case's own dispatch. Devices need two "
    "named ends and the DC model.",
    (
        "vsrplan transfer corridor --source bus:1 --sink bus:7 --emergency-rating C",
        "vsrplan transfer corridor --sink each --emergency-rating C",
    ),
    flags=(
        *("source", "sink", "cutoff", "hosting_areas", "hosting_kv", "model"),
        *(*_STATES, *_CANDIDATES, "count", *_SOLVING),
    ),
    main=("source", "sink", "outages", "emergency_rating", "model", "out"),
    own={
        "outages": replace(FLAGS["outages"], default="all", otherwise=""),
        "candidates": replace(
            FLAGS["candidates"],
            otherwise="none; with --count, the lines that bear most on the first limits",
        ),
    },
)
_SIMULATE = Command(
    "Dispatch every hour of a year, with devices and without.",
    "What do congestion and outages cost over a year, and what do these devices save? Dispatches "
    "each hour by itself, in DC. Needs at least one profile.",
    ("vsrplan simulate corridor_year --sites 4 --hours 1:168",),
    flags=(
        *(*_PROFILES, "sites", *_RANGE, *_STATES, *_UNITS, "secure", "overload_cost"),
        *("shed_cost", "cost_unit", "hourly_tables", "checkpoint"),
        *("gap", "time_limit", "jobs", "scheduler", "out"),
    ),
    main=("load_profile", "generation_profile", "hours", "sites", "secure", "overload_cost", "out"),
    own={
        **_FROM_BASE_STATE,
        "overload_cost": replace(
            FLAGS["overload_cost"], help="A rating may be passed at this price."
        ),
        "cost_unit": replace(FLAGS["cost_unit"], help="Unit of the totals."),
        "time_limit": replace(FLAGS["time_limit"], help="Stop then, with the hours done so far."),
    },
)
_ALLOCATE = Command(
    "Choose the best sites for a given number of devices.",
    "Which sites serve the intact grid and its outages best? Gives one set of sites, their "
    "settings in each state, and how far from the best they can be. Needs --count, "
    "--total-modules or --sweep. Prices are only added up: they play no part in the choice.",
    (
        "vsrplan allocate corridor --count 2 --outages 2,3,10",
        "vsrplan allocate corridor --count 1 --secure --emergency-rating B",
    ),
    flags=(
        *("model", "method", "count", *_CANDIDATES, "sweep", *_WEIGHTED, *_PRICED),
        *("cost_unit", "device_cost", "device_cost_per_kva", "device_cost_curve", "site_cost"),
        *("compare", *_SOLVING),
    ),
    main=("count", "candidates", "objective", "secure", "outages", "emergency_rating", "out"),
    more=("edit_model",),
    own={
        **_WEIGHTED_FLAGS,
        "method": Flag(
            "NAME",
            "How to search for sites.",
            "exact",
            choices={
                "exact": "in DC, proves its answer",
                "heuristic": "adds and swaps sites: quicker, unproven",
            },
        ),
        "sweep": Flag("LIST", "Values of --count to solve for in turn, as in 1,2,3."),
        "outages": replace(FLAGS["outages"], otherwise="those of --screen; all with --secure"),
        "screen": replace(FLAGS["screen"], otherwise="10, unless --outages is given"),
        "cost_unit": replace(FLAGS["cost_unit"], help="Unit of equipment costs."),
    },
)
_INVEST = Command(
    "Choose the devices that pay for themselves over a year.",
    "Which devices save more in a year than they cost? Gives the sites, the saving and each "
    "one's payback, in DC. The year is a few load levels, or hourly profiles. Needs a price "
    "for the devices.",
    (
        "vsrplan invest corridor --load-scale 1.4 --outages 2,10 --device-cost 1",
        "vsrplan invest corridor_year --hours 1:24 --candidates 4",
    ),
    flags=(
        *("model", "method", *_CANDIDATES, "count", *_CONDITIONS, "screen", *_PRICED, *_MONEY),
        *("compare", *_PROFILES, "saving_gap"),
        *("device_annual_cost", "device_life", "redispatch_cost", "checkpoint", *_SOLVING),
    ),
    main=("device_cost", "candidates", "levels", "load_profile", "secure", "outages", "out"),
    more=("scenario", "edit_model"),
    own={
        **_FROM_BASE_STATE,
        "model": Flag("dc", "The network equations: DC only.", "dc"),
        "method": Flag(
            "NAME",
            "How to search, where there are no profiles.",
            "benders",
            choices={
                "benders": "solves the outages apart; proves its answer",
                "exact": "the same as benders",
                "two-phase": "a heuristic, with a looser bound",
                "milp": "all states in one model; proves its answer",
            },
        ),
        "overload_cost": replace(
            FLAGS["overload_cost"],
            help="With --secure or profiles: a rating may be passed at this price.",
        ),
        "shed_cost": replace(
            FLAGS["shed_cost"],
            otherwise="1000, after an outage; with --secure or profiles, none is shed",
        ),
    },
)
_EXPAND = Command(
    "Choose the lines and devices to build, and when.",
    "What is the cheapest set of new lines and devices that serves the load in every stage and "
    "outage? Gives what to build, when, and its present cost. Generation cost counts only "
    "with --levels.",
    (
        "vsrplan expand garver6 --out plan.json",
        "vsrplan expand garver6_redispatch --save-case expanded.m",
    ),
    flags=(
        *("model", "method", *_LINES, *_CANDIDATES, "count"),
        *(*_CONDITIONS, *_PRICED, *_MONEY, *_SOLVING),
    ),
    main=("lines", "stages", "levels", "device_cost", "secure", "outages", "model", "out"),
    more=("scenario", "edit_model"),
    own={
        **_FROM_BASE_STATE,
        "model": replace(
            FLAGS["model"], help="With ac, the DC plan is checked in AC and reinforced in rounds."
        ),
        "method": Flag(
            "NAME",
            "How to search.",
            "exact",
            choices={
                "exact": "adds outages as needed; proves its answer",
                "whole": "every outage from the start; proves it too",
                "zhang": "stage by stage: a heuristic, with no bound",
            },
        ),
        "candidates": replace(
            FLAGS["candidates"], otherwise="none; with --count or a device's price, every line"
        ),
        "compare": Flag("", "Also plan with no new devices, to show the lines that they avoid."),
    },
)
_OPERATE = Command(
    "Give the devices' settings for each outage.",
    "How should the devices at these sites be set, in the intact grid and after each outage? "
    "Gives a table of settings for the control room.",
    ("vsrplan operate corridor --sites 4,7 --outages all --csv settings.csv",),
    flags=("model", "sites", *_RANGE, *_WEIGHTED, *_PRICED, "csv", *_SOLVING),
    main=("sites", "objective", "secure", "outages", "emergency_rating", "csv", "out"),
    own=_WEIGHTED_FLAGS,
)
_VALIDATE = Command(
    "Check a plan against the AC equations in every state.",
    "Does the plan hold in AC? Each state holds, holds with an adjustment, fails or stays "
    "undetermined; the exit status is 0 only if all hold. A saved result brings the outages, "
    "ratings and rules that it was made with, which then replace the defaults below.",
    (
        "vsrplan validate corridor --sites 4,7 --outages 2,3",
        "vsrplan allocate corridor --count 1 --outages 2,3 --out plan.json",
        "vsrplan validate corridor --plan plan.json",
    ),
    flags=(
        *("plan", "sites", *_RANGE, "stages", "levels", "scenarios", *_STATES, *_UNITS, *_GROWTH),
        *("hold_reactive", "voltage_band", "adjust", "secure", "flows_only", "margins"),
        *("save_points", "checkpoint", "time_limit", "jobs", "scheduler", "out"),
    ),
    main=("plan", "secure", "outages", "emergency_rating", "adjust", "out"),
    more=("scenario",),
    own={
        "ramp": _FROM_BASE_STATE["ramp"],
        "redispatch": replace(
            FLAGS["redispatch"], help="The units that may move: rows, gen:BUS/ID, 'all' or 'none'."
        ),
        "time_limit": replace(
            FLAGS["time_limit"], help="Stop then; later states stay undetermined."
        ),
    },
)
_REPORT = Command(
    "Turn a saved result into a page, or Excel or CSV tables.",
    "Writes a saved result as one HTML page that needs no network, or as tables. For the page, "
    "a DC plan is first checked in AC.",
    (
        "vsrplan allocate corridor --count 1 --outages 2,3 --out plan.json",
        "vsrplan report plan.json",
        "vsrplan report plan.json --out tables.xlsx",
    ),
    flags=("out", "validation", "case", "coordinates", "time_limit"),
    main=("out",),
    own={
        "out": Flag(
            "FILE",
            "The file to write: .html, .xlsx or .csv.",
            otherwise="INPUT's name, with .html",
        ),
        "time_limit": Flag("SECONDS", "Stop the AC check then.", "120"),
    },
    takes="a result that a study saved with --out",
)

STEPS = {
    "Look at a case": {"info": _INFO, "powerflow": _POWERFLOW, "init": _INIT},
    "Study the grid, with devices or without": {
        "dispatch": _DISPATCH,
        "loadability": _LOADABILITY,
        "transfer": _TRANSFER,
        "simulate": _SIMULATE,
    },
    "Choose what to build": {"allocate": _ALLOCATE, "invest": _INVEST, "expand": _EXPAND},
    "Use a plan": {"operate": _OPERATE, "validate": _VALIDATE, "report": _REPORT},
}
COMMANDS = {name: command for step in STEPS.values() for name, command in step.items()}
