"""Tables of sites and settings across states."""

from vsrplan.report.blocks import Data, Table, facts
from vsrplan.report.tables.common import BRANCH, RANGE, SETTING, by_state


def _settings(r: Data) -> Table:
    sites = sorted((r["plan"] or {}).get("sites", []), key=lambda site: site["branch"])[:12]
    columns = [(f"{site['branch']}: {site['name']}", str(site["branch"]), "+.1%") for site in sites]
    records = [
        {"name": s["name"]}
        | {str(d["branch"]): d["setting"] if d["on"] else "off" for d in s["settings"]}
        for s in r["states"]
        if s.get("settings")
    ]
    return Table(
        "Settings",
        [("State", "name", ""), *columns],
        records,
        "Added reactance, as a share of the branch's own.",
    )


def operate(r: Data) -> list[Table]:
    key, style = ("cost", ",.2f") if r["objective_kind"] == "cost" else ("loadability", ".4f")
    return [by_state(r, key, style), _settings(r)]


def allocate(r: Data) -> list[Table]:
    style = ",.2f" if r["objective_kind"] == "cost" else ".6f"
    screening = r.get("screening", {})
    chosen = {
        "chosen": r["candidates"] if r["candidates_chosen"] and r["model"] == "dc" else None,
        "kept": screening.get("kept"),
        "islanding": screening.get("islanding") or None,
        "infeasible": screening.get("infeasible") or None,
        "dropped": sorted({*screening.get("infeasible", [])} - {*screening.get("kept", [])})
        or None,
    }
    choices = [
        ("Candidates, by sensitivity", "chosen", "d"),
        ("Outages, the worst of N-1", "kept", "d"),
        ("Not taken: they split the grid", "islanding", "d"),
        ("Infeasible with no devices", "infeasible", "d"),
        ("Of those, beyond the number screened", "dropped", "d"),
    ]
    figures = [
        ("Objective", "objective", style),
        ("Proven bound", "bound", style),
        ("Gap", "gap", ".4%"),
    ]
    references = [
        ("With the installed devices alone", "installed_objective", style),
        ("With no devices", "baseline_objective", style),
    ]
    sweep = [
        ("Count", "count", "d"),
        ("Status", "status", ""),
        *figures[:2],
        ("Sites", "sites", ""),
    ]
    return [
        Table(
            "New devices",
            [*BRANCH, *RANGE],
            r["new_devices"],
        ),
        facts("Quality", r, [*figures, *references]),
        facts("Chosen by the program (the bound holds for these)", chosen, choices),
        facts(
            "The DC choice",
            r.get("dc_choice", {}),
            [
                ("Sites", "sites", "d"),
                ("In DC", "dc_objective", style),
                ("In AC", "ac_objective", style),
            ],
        ),
        Table("Sweep", sweep, r.get("sweep", [])),
        *operate(r),
    ]


def operator(r: Data) -> list[Table]:
    return [Table("Settings", [*BRANCH, ("On", "on", ""), *SETTING], r.get("settings", []))]
