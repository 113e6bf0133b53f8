"""The outages and branches that a study of any command did not look at, and why."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from vsrplan.report.blocks import Column, Table, plural
from vsrplan.report.names import Names

AnyResult = Mapping[str, Any]


@dataclass(frozen=True)
class LeftOut:
    states: list[str]
    one: str  # why, as it follows "1 outage"
    many: str

    def counted(self) -> str:
        count = len(self.states)
        return f"{plural(count, 'outage')} {self.one if count == 1 else self.many}"

    def listed(self, names: Names) -> str:
        lost = (state.removesuffix(" out") for state in self.states)
        return f"{self.counted()}: {names.outages(lost)}"


def groups(result: AnyResult) -> list[LeftOut]:
    screening = result.get("screening", {})
    studied = {tuple(state["outage"]) for state in result.get("states", [])}
    firsts = {outage[0] for outage in studied if outage}
    taken = {outage[0] for outage in studied if len(outage) == 1}
    taken |= firsts.intersection(screening.get("kept", []))  # branches that are switched as one
    if not studied:
        taken = set(screening.get("kept", []))

    def screened(rows: list[int]) -> list[str]:
        return _states([row for row in rows if row not in taken])

    splitting = _states(
        [*result.get("splitting_outages", []), *result.get("outages_not_taken", [])]
    )
    splitting = list(dict.fromkeys(splitting + screened(screening.get("islanding", []))))
    milder = [e["branch"] for e in screening.get("ranking", [])]
    infeasible = screening.get("infeasible", [])
    unserved = "with no feasible dispatch without devices, beyond the number that --screen keeps"
    ranked = "that --screen ranked as milder than those it kept"
    unranked = "that the screening got no answer for"
    unjudged = "that the plan's own study took or screened"
    every = [
        LeftOut(screened(infeasible), unserved, unserved),
        LeftOut(screened(screening.get("unranked", [])), unranked, unranked),
        LeftOut(splitting, "that splits the grid", "that split the grid"),
        LeftOut(screened([row for row in milder if row not in infeasible]), ranked, ranked),
        LeftOut(result.get("plan_outages_not_judged", []), unjudged, unjudged),
    ]
    return [group for group in every if group.states]


def outages(result: AnyResult, names: Names) -> list[str]:
    sentences = [f"Not studied: {group.listed(names)}." for group in groups(result)]
    entries = result.get("options", {}).get("outages") or []
    takes_all = any(isinstance(e, dict) and str(e.get("outage")).lower() == "all" for e in entries)
    if takes_all and not {"splitting_outages", "outages_not_taken"} & result.keys():
        sentences.append("Not studied: any outage that splits the grid; this result lists none.")
    return sentences


def unwatched(result: AnyResult) -> list[str]:
    monitored = result.get("monitored")
    if not monitored or not monitored["unwatched_branches"]:
        return []
    return [
        f"Not watched: {monitored['unwatched_branches']:,} of {monitored['branches']:,} branches, "
        f"which {monitored['file']} does not monitor."
    ]


def outage_count(result: AnyResult) -> int:
    """Each counts once, however many load levels or hours it is studied in."""
    if "outage_count" in result:
        return int(result["outage_count"])
    return len(
        {(*s["outage"], 0, *s["generator_outage"]) for s in result.get("states", [])} - {(0,)}
    )


def fewer_outages(plan: AnyResult, validation: AnyResult) -> list[str]:
    """For a validation that does not say so itself: it was made from another file, or is older."""
    judged = outage_count(validation)
    planned = outage_count(plan)
    if judged >= planned or validation.get("plan_outages_not_judged"):
        return []
    return [f"The check in AC took {judged:,} of the plan's {plural(planned, 'outage')}."]


def table(result: AnyResult) -> Table:
    records = [
        {"state": state, "why": f"an outage {group.one}"}
        for group in groups(result)
        for state in group.states
    ]
    columns = [Column("State", "state", holds="state"), Column("Why", "why")]
    return Table("Outages not studied", columns, records, brief=0)


def _states(rows: list[int]) -> list[str]:
    return [f"{row} out" for row in rows]
