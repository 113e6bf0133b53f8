"""The states a study's options describe."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from vsrplan.errors import listing
from vsrplan.grid.naming import find_branch, find_unit
from vsrplan.grid.network import Network
from vsrplan.grid.state import Outage, State, label_in
from vsrplan.grid.switched import as_switched, single_outages
from vsrplan.io.entries import OutageEntry
from vsrplan.problem.conditions import conditions
from vsrplan.problem.lists import contingencies
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context


def parse_outage(network: Network, text: str) -> Outage:
    """Branch names and gen:ROW or gen:BUS/ID, joined by +. A branch takes its group with it."""
    branches = set[int]()
    units = set[int]()
    for name in (part.strip() for part in text.split("+")):
        if name.lower().startswith("gen:"):
            units.add(find_unit(network, name))
        else:
            branches.add(find_branch(network, name))
    return as_switched(network, Outage(tuple(sorted(branches)), tuple(sorted(units))))


def outage_of(record: Mapping[str, Any]) -> Outage:
    """From a state's record in a result."""
    return Outage(
        branches=tuple(int(row) - 1 for row in record["outage"]),
        units=tuple(int(row) - 1 for row in record["generator_outage"]),
        label=label_in(str(record.get("name", ""))),
    )


def _outage_entries(problem: Problem) -> list[OutageEntry]:
    options = problem.options
    if options.outages is None and options.secure:
        return [OutageEntry(outage="all")]
    return options.outages or []


def takes_all_outages(problem: Problem) -> bool:
    return any(entry.outage.lower() == "all" for entry in _outage_entries(problem))


def _takes_something_out(network: Network, outage: Outage) -> bool:
    return any(network.closed[k] for k in outage.branches) or any(
        network.generators.in_service[unit] for unit in outage.units
    )


def _listed_outages(
    problem: Problem, context: Context, network: Network, new_rows: bool
) -> dict[Outage, float | None]:
    """Each outage once, with its own weight if it has one.

    `network` may have more branches than the case. "all" covers them, and so may row numbers.
    """
    found: dict[Outage, float | None] = {}
    idle = list[Outage]()
    twice = list[Outage]()
    in_files = contingencies(problem, network if new_rows else problem.network)
    labelled: dict[Outage, Outage] = {}
    for at, entry in enumerate(_outage_entries(problem)):
        if at in in_files:
            for outage in (contingency.outage for contingency in in_files[at]):
                if not _takes_something_out(network, outage):
                    idle.append(outage)
                    continue
                if outage.label and labelled.setdefault(outage, outage) is not outage:
                    twice.append(outage)
                found.setdefault(outage, entry.weight)
        elif entry.outage.lower() == "all":
            found |= {o: entry.weight for o in single_outages(network)[0] if o not in found}
        elif entry.outage.lower() != "none":
            named_in = network if new_rows and entry.outage.isdecimal() else problem.network
            with problem.reading("outages", at):
                outage = parse_outage(named_in, entry.outage)
            if not _takes_something_out(network, outage):
                idle.append(outage)
                continue
            if outage in found:
                twice.append(outage)
            found[outage] = entry.weight
    for outages, cause in ((idle, "already out of service"), (twice, "listed twice")):
        if outages:
            context.warn(
                f"no state is added for outage {listing(o.name for o in outages)}: {cause}"
            )
    return {labelled.get(outage, outage): weight for outage, weight in found.items()}


@dataclass(frozen=True, eq=False)
class States:
    """Every base state of a study, crossed with every outage."""

    problem: Problem
    bases: list[State]  # each one's weight is its hours in a year
    outages: dict[Outage, float | None]  # and each one's own weight, if it has one

    def with_outages(self, more: Iterable[Outage]) -> "States":
        new = {outage: None for outage in more if outage not in self.outages}
        return replace(self, outages=self.outages | new)

    def following(self, base: State) -> list[State]:
        return [self.problem.after(base, outage) for outage in self.outages]

    def each(self) -> list[State]:
        """Each base state, followed by its outages."""
        return [state for base in self.bases for state in (base, *self.following(base))]

    def weighted(self) -> list[State]:
        """As `each`, with the study's weights as shares of 1."""
        options = self.problem.options
        own = (options.base_weight, *self.outages.values())
        weights = [1.0 if weight is None else weight for weight in own]
        if options.weights is not None:
            if len(options.weights) != len(weights):
                cause = f"{len(options.weights)} given for {len(weights)} states (base state first)"
                self.problem.refuse("weights", cause)
            weights = options.weights
        if not sum(weights):
            self.problem.refuse("weights", "they are all zero")
        pairs = zip(self.each(), weights, strict=True)
        return [replace(state, weight=weight / sum(weights)) for state, weight in pairs]

    def shares_of_hours(self) -> dict[Outage, float]:
        default = self.problem.options.outage_share
        return {o: default if share is None else share for o, share in self.outages.items()}


def read_states(
    problem: Problem, context: Context, network: Network | None = None, new_rows: bool = False
) -> States:
    """The one way from options to states. `network` may have more branches than the case."""
    outages = _listed_outages(problem, context, network or problem.network, new_rows)
    return States(problem, conditions(problem), outages)
