"""One base state and its outages, as a block of a program that grows as answers break limits."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from vsrplan.arrays import Complexes, Floats, Ints, indices
from vsrplan.controls import fast
from vsrplan.dc.bounds import flow_limits, needs_bounds
from vsrplan.dc.controls import ControlBlock
from vsrplan.dc.network import ANGLE, INTERFACE, RATING, Freedom
from vsrplan.dc.outage_factors import Breaches, OutageFactors
from vsrplan.dc.secure.intact import IntactFlows
from vsrplan.dc.secure.moves import Moves
from vsrplan.dc.secure.state import Leeway, Limit, OwnDevices, StateRows
from vsrplan.dc.secure.steers import BoundedSteers, shift_of
from vsrplan.dc.secure.survey import Action, Survey, distinct
from vsrplan.dc.state import FLOW_MARGIN
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.security import INTACT, Security
from vsrplan.grid.state import Outage
from vsrplan.run.clock import Deadline
from vsrplan.solve.program import Outcome, Program

MOST_HINTS = 8  # other states' actions that are tried before an outage gets variables of its own
PAIRS_AT_ONCE = 200
STATES_AT_ONCE = 6  # that bring variables of their own
NO_DUAL = 1e-9  # of the objective


@dataclass(frozen=True, eq=False)
class Schedule:
    """An operation that survives every outage. One with no response needs none."""

    load: Complexes
    base: Action
    bypassed: Action  # the base action with the fast devices off
    responses: dict[Outage, Action]


@dataclass
class Experience:
    """What one program of a base state hands on to the next."""

    limits: dict[Outage, list[Limit]] = field(default_factory=dict)
    # [lowest, highest] by branch. They hold only for answers as good as some known one.
    flow_bounds: dict[Outage, Floats] = field(default_factory=dict)
    outputs: Floats | None = None

    def after(self, earlier: "Experience") -> "Experience":
        return replace(self, limits=earlier.limits | self.limits)


class SecureBlock:
    """`site` holds the column that says whether each device is there; -1 is always."""

    def __init__(
        self,
        program: Program,
        security: Security,
        factors: OutageFactors,
        devices: Controls,
        site: Ints,
        freedom: Freedom,
        leeway: Leeway,
        known: Experience,
        swings: sparse.csr_array | None = None,
    ) -> None:
        self.security = security
        self._factors = factors
        self._leeway = leeway
        self._known = known
        self._all_devices = devices
        self._widest = (security.base.rating, security.emergency.rating)  # `operate` only narrows
        working = devices.working(security.base.closed)
        quick = fast(devices) & working
        slow = ~quick & working
        self._devices = devices.take(quick)
        self._site = site[quick]
        self._rows = np.flatnonzero(quick)
        self.steers: BoundedSteers | None = None
        if np.all(site < 0) and not needs_bounds(devices):
            self.steers = BoundedSteers(program, devices, factors.susceptance)
        slow_site = None if self.steers else site[slow]
        self.intact = IntactFlows(
            program, security.base, factors, freedom, devices.take(slow), slow_site, swings
        )
        self.network = self.intact.network
        if self.steers:
            self.steers.add(np.flatnonzero(slow), self.network.steer)
        self.has_moves = False
        self.states: dict[Outage, StateRows] = {}
        # The rest have no variables of their own, and stay with the outage factors.
        self._apart: dict[Outage, StateRows] = {}
        self._rows_on = np.zeros(len(security.base.x) + len(security.base.interface_limit), int)
        self._state(INTACT)
        listed = {INTACT, *security.outages}
        self._watch({o: limits for o, limits in known.limits.items() if o in listed})

    @property
    def blocks(self) -> list[ControlBlock]:
        return [state.devices for state in self._apart.values() if state.devices is not None]

    def refine(self, x: Floats) -> bool:
        """Add the limits that `x` breaks in the states that have variables."""
        flow = self.intact.flows(x)
        if self.states[INTACT].refine(x, flow):
            return True
        added = [state.refine(x, flow) for outage, state in self._apart.items() if outage]
        return any(added)

    def widen(self, x: Floats, deadline: Deadline, few_hints: bool = False) -> Schedule | None:
        """Try every other outage on an answer with real settings. None if some had to be added.

        With `few_hints`, an outage that needs more than bypass gets variables of its own.
        """
        base = self._action(self.states[INTACT], x)
        own = {o: self._action(state, x) for o, state in self._apart.items() if o}
        bypassed = self._action(None, x)
        allowed = [
            a if self.security.is_simple(o) else replace(a, p=base.p) for o, a in own.items()
        ]
        hints = distinct([base, bypassed, *([] if few_hints else allowed)])[1 : 1 + MOST_HINTS]
        survey = self.survey(self.network.loaded(x).load)
        findings = survey.run(base, hints, own, deadline)
        wanted = self._worst(findings.breaches)
        wanted.update((outage, []) for outage in findings.unserved)
        if wanted:
            self._watch(wanted)
            return None
        return Schedule(survey.load, base, bypassed, findings.responses | own)

    def operate(self, security: Security) -> None:
        """The same grid with other limits on its units and branches, none wider than at first."""
        before = self.security
        self.security = security
        same = np.array_equal(before.intact.rating, security.intact.rating)
        same &= np.array_equal(before.emergency.rating, security.emergency.rating)
        for outage, state in self.states.items() if self.has_moves or not same else ():
            if not same:
                state.rerate(security.circuit(outage))
            if state.moves is not None:
                state.moves.limit_outputs(security.base)

    def limit_rows(self) -> list[tuple[int, tuple[Outage, StateRows, Limit]]]:
        states = self.states.items()
        return [
            (row, (o, state, limit)) for o, state in states for limit, row in state.watched.items()
        ]

    def slack_columns(self) -> Ints:
        return np.concatenate([state.slack_columns() for state in self.states.values()])

    def survey(self, load: Complexes) -> Survey:
        return Survey(self.security, self._factors, load, self._all_devices)

    def solved_states(self, outcome: Outcome) -> dict[Outage, StateRows]:
        """Those that the program had when it gave this answer."""
        return {o: state for o, state in self.states.items() if state.last_column < len(outcome.x)}

    def prices(self, outcome: Outcome) -> Floats:
        """The objective's change for one more per unit of load at each bus, in every state."""
        states = self.solved_states(outcome).values()
        return self.network.prices(outcome) - sum(state.cut_off_prices(outcome) for state in states)

    def experience(self, outcome: Outcome | None = None) -> Experience:
        """Every limit so far; or, given an answer, only those of the states that hold it back."""
        states = self.states
        outputs = self._known.outputs
        if outcome is not None:
            outputs = outcome.x[self.network.p]
            least = NO_DUAL * abs(outcome.objective)
            solved = self.solved_states(outcome).items()
            states = {o: state for o, state in solved if not o or state.binding(outcome, least)}
        limits = {outage: list(state.watched) for outage, state in states.items()}
        return Experience(limits, dict(self._known.flow_bounds), outputs)

    def _action(self, state: StateRows | None, x: Floats) -> Action:
        base = self.security.base
        susceptance = self._factors.susceptance
        circuit = replace(base, shift=base.shift + shift_of(self.network.steer, x, susceptance))
        setting = np.zeros(len(circuit.x))
        p = x[self.network.p]
        if state is not None and state.devices is not None:
            circuit = state.devices.shifted(circuit, x)
            setting = state.devices.settings(x)
        elif state is not None and len(state.steers):
            circuit = replace(circuit, shift=circuit.shift + shift_of(state.steer, x, susceptance))
        if state is not None and state.moves is not None:
            p = state.moves.outputs(x)
        return Action(p, setting, circuit.shift)

    def _worst(self, breaches: Breaches) -> dict[Outage, list[Limit]]:
        """Each branch's worst outage; more for a branch that has needed many, as an overloaded one does."""
        c = self.security.emergency
        rating = np.append(c.rating, c.interface_limit)[breaches.branch]
        severity = breaches.excess / np.where(np.isfinite(rating), rating, 1.0)
        order = np.argsort(-severity, kind="stable")
        room = 1 + self._rows_on // 2
        most = max(PAIRS_AT_ONCE, int(self._rows_on.sum()))
        most_states = max(STATES_AT_ONCE, len(self._apart) // 2)
        wanted: dict[Outage, list[Limit]] = {}
        pairs = zip(
            *(column[order].tolist() for column in breaches.columns().values()), strict=True
        )
        for lost, k, overload, angle in pairs:
            if not room[k]:
                continue
            outage = Outage((lost,))
            watched = self.states[outage].watched if outage in self.states else {}
            broken = [(kind, k) for kind, by in ((RATING, overload), (ANGLE, angle)) if by]
            if k >= len(c.x):
                broken = [(INTERFACE, k - len(c.x))]
            new = [limit for limit in broken if limit not in watched]
            if new:
                wanted.setdefault(outage, []).extend(new)
                room[k] -= 1
                most -= 1
            if not most or (len(self._devices) and len(wanted) >= most_states):
                break
        return wanted

    def _watch(self, wanted: dict[Outage, list[Limit]]) -> None:
        # In one call: each dense row costs a solve, and a block of them costs hardly more.
        needed = [k for limits in wanted.values() for kind, k in limits if kind != INTERFACE]
        needed += [k for outage in wanted for k in outage.branches]
        branches = indices(needed)
        self.intact.columns(branches[self.security.base.closed[branches]])
        for outage, limits in wanted.items():
            state = self._state(outage)
            for kind in (RATING, ANGLE):
                k = indices(k for each, k in limits if each == kind)
                state.watch(kind, k)
                self._rows_on[k] += 1
            for at in (at for kind, at in limits if kind == INTERFACE):
                state.watch_interface(at)
                self._rows_on[len(self.security.base.x) + at] += 1

    def _state(self, outage: Outage) -> StateRows:
        if outage in self.states:
            return self.states[outage]
        base = self.security.base
        c = self.security.circuit(outage)
        moves = None
        if outage:
            room = self.security.room(c)
            if room.moves.any() or np.any(c.running != base.running) or np.any(c.live != base.live):
                moves = Moves(self.network, c, room, self._leeway.other)
                moves.limit_outputs(base)  # which `operate` may have narrowed since the start
        lost = indices(k for k in outage.branches if base.closed[k])
        devices = self._own_devices(outage, c)
        state = self.states[outage] = StateRows(self.intact, c, lost, self._leeway, devices, moves)
        self.has_moves |= moves is not None
        if self.steers and devices is not None:
            self.steers.add(self._rows[self._devices.working(c.closed)], state.steer)
        if len(self._devices) or moves is not None or not self.security.is_simple(outage):
            self._apart[outage] = state
        return state

    def _own_devices(self, outage: Outage, c: Circuit) -> OwnDevices | None:
        working = self._devices.working(c.closed)
        controls = self._devices.take(working)
        if not len(controls):
            return None
        if self.steers:
            return OwnDevices(controls, self._site[working], None)
        if outage in self._known.flow_bounds:
            bounds = self._known.flow_bounds[outage][:, controls.branch]
        else:
            rating = self._widest[bool(outage)] if outage not in self.security.lifted else c.rating
            c = replace(c, rating=rating + self._leeway.most_overload)
            grows = len(self.network.growth) > 0
            strict = needs_bounds(controls)
            most = flow_limits(c, controls.branch, self._all_devices, grows, strict) + FLOW_MARGIN
            bounds = np.array([-most, most])
        return OwnDevices(controls, self._site[working], bounds)
