"""The data of an expansion study: what may be built, at what cost, for which states."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from vsrplan.arrays import Floats, Ints, indices
from vsrplan.controls import series_kind
from vsrplan.errors import InputError, listing
from vsrplan.grid.devices import Controls
from vsrplan.grid.network import Network
from vsrplan.grid.plan import Line, Plan, Site, sites_of
from vsrplan.grid.state import Outage, State
from vsrplan.grid.switched import not_taken, single_outages
from vsrplan.io.entries import DeviceEntry, LineEntry
from vsrplan.problem import devices
from vsrplan.problem.economics import PRICE_KEYS, beyond_curve, capital_costs
from vsrplan.problem.lists import require_buses_stay_cut
from vsrplan.problem.problem import Problem
from vsrplan.problem.states import States, read_states, takes_all_outages
from vsrplan.records.common import NetworkModel
from vsrplan.run.context import Context
from vsrplan.studies.expand.secure.rules import Rules


@dataclass(frozen=True, eq=False)
class Expansion:
    """Branch positions are those of `network`: the case's branches, then every candidate circuit."""

    case: Network
    lines: tuple[Line, ...]
    entry: Ints  # the entry that each circuit comes from; an entry's circuits are identical
    exclusive: tuple[str | None, ...]  # each circuit's right-of-way
    installed: Controls
    candidates: Controls  # one row for each module
    device_costs: Floats
    conditions: list[State]
    outages: dict[Outage, float]  # and each one's share of the hours
    law: NetworkModel
    priced: bool  # whether generation cost counts
    shed_price: float = 0.0  # $/MWh
    secure: Rules | None = None  # None where each outage has a dispatch of its own
    not_taken: tuple[int, ...] = ()  # branches whose loss splits the grid whatever is built
    beyond_curve: Controls = field(default_factory=Controls.none)  # priced outside its range

    @cached_property
    def network(self) -> Network:
        return Plan(self.lines).network(self.case)

    @property
    def optional(self) -> Ints:
        return len(self.case.branches) + np.arange(len(self.lines))

    @cached_property
    def twins(self) -> Ints:
        """Pairs of identical circuits, as branches; the second is built only after the first."""
        second = np.flatnonzero(self.entry[1:] == self.entry[:-1]) + 1
        return self.optional.take([second - 1, second])

    @property
    def bounds_any_flow(self) -> bool:
        """Only with positive reactances is there a bound on a flow that has no rating."""
        return bool(np.all(self.network.branches.x_pu[self.network.closed] > 0))

    def without_devices(self) -> "Expansion":
        return replace(self, candidates=Controls.none(), device_costs=np.zeros(0))

    def positions(self, line_stage: Ints) -> Ints:
        """Each branch's position among the case's and the built ones; -1 if it is not built."""
        existing = len(self.case.branches)
        built = np.flatnonzero(line_stage)
        position = np.append(np.arange(existing), np.full(len(self.lines), -1))
        position[self.optional[built]] = existing + np.arange(len(built))
        return position

    def site(self, modules: Ints, branch: int, stage: int) -> Site:
        """These candidates of one site, built together. `branch` counts as the plan does."""
        cost = float(self.device_costs[modules].sum())
        site = Site.of(self.candidates.take(modules).merged(), 0, cost, stage)
        return replace(site, branch=branch)

    def plan(self, line_stage: Ints, device_stage: Ints) -> Plan:
        """From the stage of each circuit and module; 0 is never. A site may grow by stages."""
        lines = [
            replace(self.lines[j], stage=int(line_stage[j])) for j in np.flatnonzero(line_stage)
        ]
        together: dict[tuple[int, int], list[int]] = {}
        position = self.positions(line_stage)[self.candidates.branch]
        for j in np.flatnonzero(device_stage).tolist():
            together.setdefault((int(position[j]), int(device_stage[j])), []).append(j)
        sites = [
            *sites_of(self.installed, stage=0),
            *(self.site(indices(rows), *where) for where, rows in together.items()),
        ]
        return Plan(tuple(lines), tuple(sites))


def most_loaded(states: Iterable[State]) -> State:
    return max(states, key=lambda state: state.load_scale)


def read_expansion(problem: Problem, context: Context) -> Expansion:
    options = problem.options
    case = problem.network
    entries = options.lines if options.lines is not None else _from_ne_branch(case)
    entry = indices(at for at, given in enumerate(entries) for _ in range(given.circuits))
    designs = [_line_of(problem, given, at) for at, given in enumerate(entries)]
    lines = tuple(designs[at] for at in entry)
    network = Plan(lines).network(case)
    wishes = [entries[at].device for at in entry]
    chosen = _candidate_entries(problem, case, network, wishes)
    chosen = _without_second_shifts(context, chosen, Plan(lines).shift_range(case))
    candidates = devices.sized(problem, network, chosen).by_module()
    if not len(lines) and not len(candidates):
        raise InputError(
            f"{case.name}: there is nothing to build; "
            "give candidate lines (lines, or mpc.ne_branch) or devices"
        )
    states = _states(problem, context, network)
    return Expansion(
        case=case,
        lines=lines,
        entry=entry,
        exclusive=tuple(entries[at].right_of_way for at in entry),
        installed=devices.installed(problem),
        candidates=candidates,
        device_costs=capital_costs(problem, context, network, candidates, chosen),
        conditions=states.bases,
        outages=states.shares_of_hours(),
        law=options.network_model,
        priced=options.levels is not None,
        shed_price=options.shed_cost or 0.0,
        secure=Rules(options.overload_cost) if options.secure else None,
        not_taken=_not_taken(problem, network, states),
        beyond_curve=candidates.take(beyond_curve(options, network, candidates, chosen)),
    )


def _line_of(problem: Problem, entry: LineEntry, at: int) -> Line:
    with problem.reading("lines", at):
        line = entry.line(problem.network)
        low = line.angle_min_deg
        high = line.angle_max_deg
        if low is not None and high is not None and low > high:
            raise InputError(
                f"line {line.from_bus}-{line.to_bus} has angle_min_deg above angle_max_deg"
            )
        return line


def _from_ne_branch(case: Network) -> list[LineEntry]:
    table = case.new_branches
    number = case.buses.number
    if min(case.new_branch_costs, default=0) < 0 or np.any(table.x_pu[table.in_service] == 0):
        raise InputError(
            f"{case.name}: every row of ne_branch needs a reactance, and a cost that is not negative"
        )
    names = {"rating_mw": "rate_a", "rating_b_mw": "rate_b", "rating_c_mw": "rate_c"}
    names |= {
        key: key
        for key in ("r_pu", "x_pu", "b_pu", "tap", "shift_deg", "angle_min_deg", "angle_max_deg")
    }
    return [
        LineEntry.model_construct(
            from_bus=int(number[table.from_bus[k]]),
            to_bus=int(number[table.to_bus[k]]),
            cost=case.new_branch_costs[k],
            **{
                key: float(v) if np.isfinite(v := getattr(table, name)[k]) else None
                for key, name in names.items()
            },  # type: ignore[arg-type]
        )
        for k in np.flatnonzero(table.in_service)
    ]


def _candidate_entries(
    problem: Problem, case: Network, network: Network, wishes: list[bool | None]
) -> devices.Entries:
    """Names refer to the case; "all" takes in the candidate lines too, unless one says otherwise."""
    options = problem.options
    chosen: devices.Entries = {}
    if devices.wants_candidates(problem) or any(
        getattr(options, key) is not None for key in PRICE_KEYS
    ):
        chosen = devices.candidate_entries(problem, network)
    for k, wish in enumerate(wishes, len(case.branches)):
        if wish and network.branches.x_pu[k] > 0:
            chosen.setdefault((k, problem.options.device), DeviceEntry(branch=str(k + 1)))
        elif wish is not None:
            chosen = {site: entry for site, entry in chosen.items() if site[0] != k}
    return dict(sorted(chosen.items(), key=lambda item: item[0][0]))


def _without_second_shifts(
    context: Context, chosen: devices.Entries, shift_range: Floats
) -> devices.Entries:
    """A plan gives one angle for a branch, which two devices cannot share."""
    barred = {
        (k, kind)
        for k, kind in chosen
        if shift_range[k] > 0 and series_kind(kind).linear_quantity == "shift"
    }
    if barred:
        nouns = " or ".join(sorted({series_kind(kind).noun for _, kind in barred}))
        rows = listing(sorted({k + 1 for k, _ in barred}))
        context.warn(f"candidate branch {rows} has its own phase shifter, so takes no {nouns}")
    return {site: entry for site, entry in chosen.items() if site not in barred}


def _states(problem: Problem, context: Context, network: Network) -> States:
    """The word "all" means every loss that some plan could ride through without splitting."""
    options = problem.options
    first_new = len(problem.network.branches)
    states = read_states(problem, context, network)
    require_buses_stay_cut(problem, network)
    if states.outages and options.new_outages:
        survivable = single_outages(network)[0]
        states = states.with_outages(o for o in survivable if o.branches[0] >= first_new)
        branches = network.branches
        column = {"A": branches.rate_a, "B": branches.rate_b, "C": branches.rate_c}
        rating = {key: np.where(np.isinf(mva), branches.rate_a, mva) for key, mva in column.items()}
        normal = rating[options.rating]
        emergency = rating[options.emergency_rating or options.rating]
        limits = network.monitored.interface_limits_mw
        tighter = limits(options.emergency_rating or options.rating) < limits(options.rating)
        lower = (emergency * options.emergency_factor < normal) & network.closed
        if lower.any() or tighter.any():
            problem.refuse("emergency_rating", "an emergency rating is below the normal one")
    elif not options.new_outages:
        old = {o: w for o, w in states.outages.items() if all(k < first_new for k in o.branches)}
        states = replace(states, outages=old)
    return states


def _not_taken(problem: Problem, network: Network, states: States) -> tuple[int, ...]:
    """The splitting outages that the study would otherwise have taken without their being named."""
    first_new = len(problem.network.branches)
    old = takes_all_outages(problem)
    new = problem.options.new_outages and (old or bool(states.outages))
    return tuple(k for k in not_taken(network, states.outages) if (old if k < first_new else new))
