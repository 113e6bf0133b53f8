"""Whether a dispatch survives each outage, by plain power flows and a few ways to respond."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.arrays import Complexes, Floats, Mask, mask
from vsrplan.dc.flow import DcPoint, power_flow
from vsrplan.dc.network import SLACK, Layout, NetworkBlock
from vsrplan.dc.outage_factors import Breaches, OutageFactors
from vsrplan.grid.circuit import Circuit, Room
from vsrplan.grid.devices import Controls
from vsrplan.grid.security import Security
from vsrplan.grid.state import Outage
from vsrplan.run.clock import Deadline
from vsrplan.solve.milp import relax_fully
from vsrplan.solve.program import Program

MOST_UNSERVED = 10  # found one by one in a round: mending these mends many of the rest
SAME_DIGITS = 9  # actions that agree so far are one


@dataclass(frozen=True, eq=False)
class Action:
    """What an operator sets: outputs by unit, and added reactance and whole shift by branch."""

    p: Floats
    setting: Floats
    shift: Floats


@dataclass
class Findings:
    responses: dict[Outage, Action] = field(default_factory=dict)  # where the base action fails
    breaches: Breaches = field(default_factory=Breaches.none)  # of the unserved simple outages
    unserved: list[Outage] = field(default_factory=list)  # the others


def distinct(actions: Iterable[Action]) -> list[Action]:
    def key(action: Action) -> bytes:
        values = np.concatenate([action.p, action.setting, action.shift])
        return bytes((values.round(SAME_DIGITS) + 0.0).tobytes())

    found: dict[bytes, Action] = {}
    for action in actions:
        found.setdefault(key(action), action)
    return list(found.values())


@dataclass(frozen=True, eq=False)
class Survey:
    """At one load."""

    security: Security
    factors: OutageFactors
    load: Complexes
    controls: Controls

    def circuit(self, outage: Outage) -> Circuit:
        c = self.security.circuit(outage)
        return replace(c, controls=self.controls, load=self.load * c.live)

    def point(self, circuit: Circuit, action: Action) -> DcPoint:
        setting = action.setting * circuit.closed
        near = self.factors.shift_factors
        return power_flow(replace(circuit, shift=action.shift), action.p, setting, near)

    def breaches(self, action: Action, among: Mask, tolerance: float = SLACK) -> Breaches:
        """Of the simple outages of these branches, if this action stands before and after."""
        if not among.any():
            return Breaches.none()
        intact = self.point(replace(self.security.emergency, load=self.load), action)
        return self.factors.breaches(intact, among, tolerance)

    def made_up(self, circuit: Circuit, action: Action) -> Action:
        """What the outage takes away is shared by the units' room to move that way."""
        p = action.p * circuit.running
        lacking = circuit.lacking(p)
        if np.all(np.abs(lacking) <= SLACK):
            return replace(action, p=p)
        low, high = _within(circuit, p, self.security.room(circuit).only(circuit.is_generator))
        island = circuit.island[circuit.unit_bus] * circuit.running
        need = lacking[island]
        # An unlimited unit could do it all, and counts for no more than that.
        spare = np.where(need > 0, high - p, p - low).clip(min=0)
        spare = np.where(np.isfinite(spare), spare, np.abs(need))
        total = np.bincount(island, spare, len(lacking))[island]
        share = np.divide(spare, total, out=np.zeros(len(p)), where=total > 0)
        return replace(action, p=p + share * np.clip(need, -total, total))

    def redispatched(
        self, circuit: Circuit, base: Action, action: Action, deadline: Deadline
    ) -> Action | None:
        """The least move from the base outputs that serves a state at the settings of `action`."""
        room = self.security.room(circuit)
        if not room.moves.any():
            return None
        p = base.p * circuit.running
        low, high = _within(circuit, p, room)
        x = circuit.x * (1 + action.setting)
        held = replace(circuit, pmin=low, pmax=high, x=x, shift=action.shift)
        program = Program()
        none = np.zeros(0, dtype=np.intp)
        layout = Layout(none, none, "eliminated")
        network = NetworkBlock(program, held, layout, near=self.factors.shift_factors)
        network.price_moves(p, 1.0)
        outcome = relax_fully(program, network.refine, deadline)
        return replace(action, p=outcome.x[network.p]) if outcome.found else None

    def run(
        self, base: Action, hints: Sequence[Action], settled: Collection[Outage], deadline: Deadline
    ) -> Findings:
        """Any action that serves one simple outage is allowed after the others: `hints` are such."""
        findings = Findings()
        size = len(base.setting)
        own = [o.branches[0] for o in settled if self.security.is_simple(o)]
        among = mask(size, self.security.simple) & ~mask(size, own)
        findings.breaches = self.breaches(base, among)
        for hint in hints:
            self._try(hint, findings)
        self._redispatch_simple(base, findings, deadline)
        others = [outage for outage in self.security.others if outage not in settled]
        settings = distinct(replace(action, p=base.p) for action in (base, *hints))
        for outage in others:
            response = self._response(self.circuit(outage), base, settings, deadline)
            if response is not None:
                findings.responses[outage] = response
                continue
            findings.unserved.append(outage)
            if len(findings.unserved) >= MOST_UNSERVED or deadline.passed:
                break
        return findings

    def _try(self, action: Action, findings: Findings) -> None:
        """Each outage that stays unserved keeps the breaches of the action that came nearest."""
        size = len(action.setting)
        old = findings.breaches
        failing = mask(size, old.lost)
        new = self.breaches(action, failing)
        for k in np.flatnonzero(failing & ~mask(size, new.lost)).tolist():
            findings.responses[Outage((k,))] = action
        nearer = np.bincount(new.lost, new.excess, size) < np.bincount(old.lost, old.excess, size)
        findings.breaches = old.take(~nearer[old.lost]).joined(new.take(nearer[new.lost]))

    def _redispatch_simple(self, base: Action, findings: Findings, deadline: Deadline) -> None:
        """Worst first. If it stops early, only the outages known to be beyond it stay listed."""
        beyond: list[int] = []
        while True:
            rest = findings.breaches.take(~np.isin(findings.breaches.lost, beyond))
            if not len(rest) or deadline.passed:
                return
            if len(beyond) >= MOST_UNSERVED:
                findings.breaches = findings.breaches.take(np.isin(findings.breaches.lost, beyond))
                return
            k = int(rest.lost[rest.excess.argmax()])
            circuit = self.circuit(Outage((k,)))
            if not self.security.room(circuit).moves.any():
                return
            action = self.redispatched(circuit, base, base, deadline)
            if action is not None:
                self._try(action, findings)
            if k in findings.breaches.lost:
                beyond.append(k)

    def _response(
        self, circuit: Circuit, base: Action, settings: Sequence[Action], deadline: Deadline
    ) -> Action | None:
        p = self.made_up(circuit, base).p
        for action in settings:
            action = replace(action, p=p)
            if not self.point(circuit, action).violations(SLACK):
                return action
        return self.redispatched(circuit, base, base, deadline)


def _within(circuit: Circuit, p: Floats, room: Room) -> tuple[Floats, Floats]:
    """An output that rounding left outside its limits may stay there."""
    low = np.minimum(np.maximum(circuit.pmin, p - room.down), p)
    high = np.maximum(np.minimum(circuit.pmax, p + room.up), p)
    return low, high
