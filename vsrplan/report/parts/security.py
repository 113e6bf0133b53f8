"""Sentences and tables on what a dispatch is held to, which every secure study shares."""

from collections.abc import Sequence

from vsrplan.records.common import Json
from vsrplan.records.secure import ExcessRecord, MoveRecord, SecurityRecord
from vsrplan.report.blocks import Column, Row, Table, plural
from vsrplan.report.names import Names
from vsrplan.report.parts.devices import settings_table
from vsrplan.report.parts.tables import BRANCH, IN_STATE, LIMIT_KIND, WHERE

MOST_NAMED = 3  # outages or pairs in a sentence; the tables and the result have the rest
LIMIT = [IN_STATE, LIMIT_KIND, WHERE]
EXCESS = [*LIMIT, Column("Excess MW", "excess_mw", ",.2f"), Column("Excess pu", "voltage", ".4f")]


def survives(record: SecurityRecord, subject: str = "One dispatch") -> str:
    if not record["outage_count"]:
        return "NO OUTAGE IS STUDIED."
    but = ", but for what follows" if record["insecure_skipped"] or record["overloads"] else ""
    return f"{subject} survives {plural(record['outage_count'], 'outage')}{but}."


def omissions(names: Names, record: SecurityRecord, charge: str = "") -> list[str]:
    """All that an answer leaves out or lets move. `charge` is for the overloads, with its unit."""
    sentences = []
    if record["insecure_skipped"]:
        skipped = record["insecure"]
        sentences.append(
            f"INSECURE AND LEFT OUT: {plural(len(skipped), 'limit')}: {_worst(names, skipped)}."
        )
    if overloads := record["overloads"]:
        passed_mw = sum(overload["excess_mw"] or 0 for overload in overloads)
        sentences.append(
            f"OVERLOADED AT A PRICE: {plural(len(overloads), 'overload')} over all states, by "
            f"{passed_mw:,.1f} MW in all{f', charged {charge}' if charge else ''}."
        )
    if record["ramp"]:
        sentences.append(f"After an outage a unit may move by {_of_pmax(record['ramp'])}.")
    return sentences


def no_dispatch(names: Names, record: SecurityRecord) -> list[str]:
    """The findings of a study with no answer, if the limits that prevent one are known."""
    insecure = record["insecure"]
    if not insecure:
        return []
    outages = plural(record["outage_count"], "outage")
    return [
        f"No answer: infeasible, as no dispatch is secure against {outages}.",
        f"It would take passing {plural(len(insecure), 'limit')}: {_worst(names, insecure)}.",
        "--skip-insecure leaves such limits out, and solves the rest.",
    ]


def own_dispatch(options: Json, states: Sequence[Row]) -> list[str]:
    """For a study that is not secure, whose answer would else be taken for a secure one."""
    if not any(state["outage"] or state["generator_outage"] for state in states):
        return []
    movable = options.get("redispatch")
    ramp = options.get("ramp")
    if ramp == 0 or movable == [] or [str(name).lower() for name in movable or []] == ["none"]:
        return []
    within = f", within a ramp of {_of_pmax(ramp)}" if ramp else ""
    return [f"Each outage has its own dispatch{within}; --secure finds one for all."]


def tables(record: SecurityRecord, gain_style: str = ",.2f", unit: str = "$/h") -> list[Table]:
    """`unit` and `gain_style` are those of the objective."""
    return [
        *excess_tables(record),
        binding_table(record, gain_style, unit),
        moves_table(record["device_moves"]),
    ]


def excess_tables(record: SecurityRecord) -> list[Table]:
    title = "Insecure, and left out" if record["insecure_skipped"] else "Insecure"
    note = "Excess: how far the limit is passed, at the dispatch that passes the limits least."
    return [
        Table(title, EXCESS, _excess_rows(record["insecure"]), note),
        Table("Overloads, at a price", EXCESS, _excess_rows(record["overloads"])),
    ]


def binding_table(record: SecurityRecord, gain_style: str, unit: str) -> Table:
    """Units at their limits are the rule, and would hide the limits in the grid."""
    in_grid = [limit for limit in record["binding"] if not limit["kind"].startswith("output")]
    columns = [
        *LIMIT,
        Column("Limit", "limit", ".5g"),
        Column("Unit", "unit"),
        Column("Price", "multiplier", ".4g"),
        Column("Gain per 1%", "gain_per_percent", gain_style),
    ]
    note = f"Price: what easing the limit by one unit would gain, in {unit}."
    return Table("What binds, and after which outage", columns, in_grid or record["binding"], note)


def moves_table(moves: Sequence[MoveRecord]) -> Table:
    note = "After any other outage, every device stays as it is in the base state."
    return settings_table("What each device must go to", moves, [IN_STATE, *BRANCH], note=note)


def _excess_rows(excesses: Sequence[ExcessRecord]) -> list[Row]:
    return [
        {**excess, "voltage": excess["excess_pu"] if excess["excess_mw"] is None else None}
        for excess in excesses
    ]


def _worst(names: Names, excesses: Sequence[ExcessRecord]) -> str:
    """A record lists them greatest first."""
    return _first([_pair(names, excess) for excess in excesses], "; ")


def _pair(names: Names, excess: ExcessRecord) -> str:
    mw = excess["excess_mw"]
    amount = f"{excess['excess_pu']:.4f} pu" if mw is None else f"{mw:,.2f} MW"
    placed = excess["branch"] is not None or excess["kind"] == "interface"
    kind = "" if placed else f"{excess['kind'].replace('_', ' ')} at "
    return (
        f"{kind}{names.where(excess['where'])} by {amount} in state {names.state(excess['state'])}"
    )


def _first(names: list[str], joint: str) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return joint.join(names[:MOST_NAMED]) + more


def _of_pmax(share: float) -> str:
    return f"{100 * share:g}% of Pmax"
