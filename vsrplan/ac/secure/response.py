"""How the grid can be run after an outage at a given dispatch: by power flow where that will do."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.ac.many import ManyFlows, Variant
from vsrplan.ac.newton import Newton, PowerFlow
from vsrplan.ac.point import Point
from vsrplan.ac.secure.program import Question, load_factor, set_as, solve_alone
from vsrplan.ac.secure.soft import LEAST_EXCESS, WEIGHT, excesses
from vsrplan.ac.secure.ties import Ties
from vsrplan.ac.solver import Solution
from vsrplan.arrays import Floats, mask
from vsrplan.controls import moving
from vsrplan.grid.deviation import within_deviation
from vsrplan.grid.limits import FLOW_LIMITS, Violation
from vsrplan.grid.state import Outage
from vsrplan.run.clock import Deadline

REMEDIES_KEPT = 3  # of other outages: each costs a power flow, and an NLP about thirty
WITHIN_BUDGET = 1 + 1e-6
BACK_OFFS = 8  # power flows, to bring injected voltages within their limits
BACKED_OFF = 0.999  # of the limit: a setting that is eased lets a little more current through


@dataclass(frozen=True, eq=False)
class Remedy:
    """Voltages, reactive outputs and settings that served, and the change of real outputs."""

    point: Point
    change: Floats | None = None  # of use only in the same outage


@dataclass(frozen=True, eq=False)
class Attempt:
    point: Point
    severity: float  # 0 if every limit holds, and infinite if there is no power flow
    worst: Violation | None = None
    untouched: bool = False  # nothing changed but the reference units' share of the losses

    @property
    def holds(self) -> bool:
        return self.severity == 0


@dataclass
class Experience:
    """What is worth trying first. It is never trusted: every remedy is put to a power flow."""

    own: dict[Outage, Remedy] = field(default_factory=dict)
    recent: list[Remedy] = field(default_factory=list)
    troubled: set[Outage] = field(default_factory=set)
    near: Solution | None = None


class Responder:
    """For one solution of the base state."""

    def __init__(
        self, question: Question, base: Solution, newton: Newton, experience: Experience
    ) -> None:
        self._question = question
        self._base = base
        self._factor = load_factor(base)
        self._newton = newton
        self._known = experience
        point = replace(base.point, circuit=base.point.circuit.at_terminal_voltages(base.point.vm))
        self._many = ManyFlows(newton, _as_start(point), reactive_limits=True)

    def as_it_stands(self, ties: Ties) -> Attempt:
        return self._flow(ties, Remedy(self._base.point))

    def first_tries(self, outages: Sequence[Outage]) -> list[Attempt]:
        """With what served each outage last time, or else with everything as it stands."""
        ties = [Ties.of(self._question.security, outage) for outage in outages]
        unchanged = Remedy(self._base.point)
        remedies = [self._known.own.get(outage, unchanged) for outage in outages]
        tried = self._flows(ties, remedies)
        again = [
            at for at, each in enumerate(tried) if not each.holds and remedies[at] is not unchanged
        ]
        others = self._flows([ties[at] for at in again], [unchanged] * len(again))
        for at, other in zip(again, others, strict=True):
            tried[at] = min(tried[at], other, key=_severity)
        return tried

    def as_others(self, outage: Outage, ties: Ties) -> Attempt | None:
        recent = self._known.recent
        for at, remedy in enumerate(recent):
            tried = self._flow(ties, remedy)
            if tried.holds:
                recent.insert(0, recent.pop(at))
                self._known.own[outage] = remedy
                return tried
        return None

    def optimised(self, outage: Outage, ties: Ties, deadline: Deadline) -> Solution:
        known = self._known
        found = solve_alone(self._question, ties, self._base, known.near, deadline)
        if found.solved and not excesses(outage, found):
            known.near = found
            known.own[outage] = Remedy(found.point, found.point.p - self._base.point.p)
            known.recent = [Remedy(found.point), *known.recent][:REMEDIES_KEPT]
        return found

    def with_fewer_moves(self, ties: Ties, point: Point, deadline: Deadline) -> Point:
        """A point that holds, with as many devices at their base settings as is easily found."""
        before = self._base.point.setting * ties.after.closed
        moved = np.flatnonzero((point.setting != before) & ties.after.closed)
        if not len(moved):
            return point
        change = point.p - self._base.point.p
        tried = self._flow(ties, Remedy(replace(point, setting=before), change))
        if tried.holds:
            return tried.point
        if (other := self._with_base_settings(ties, before, deadline)) is not None:
            return other
        for k in moved if len(moved) > 1 else ():
            if deadline.passed:
                break
            setting = np.where(mask(len(before), [k]), before, point.setting)
            tried = self._flow(ties, Remedy(replace(point, setting=setting), change))
            point = tried.point if tried.holds else point
        return point

    def _with_base_settings(self, ties: Ties, setting: Floats, deadline: Deadline) -> Point | None:
        known = self._known
        for remedy in known.recent:
            tried = self._flow(ties, Remedy(replace(remedy.point, setting=setting)))
            if tried.holds:
                return tried.point
        found = solve_alone(self._question, ties, self._base, known.near, deadline, setting)
        if not found.solved or excesses(ties.after.state.outage, found):
            return None
        known.recent = [Remedy(found.point), *known.recent][:REMEDIES_KEPT]
        return found.point

    def _flow(self, ties: Ties, remedy: Remedy) -> Attempt:
        return self._attempt(ties, remedy, self._variant(ties, remedy), None)

    def _flows(self, ties: Sequence[Ties], remedies: Sequence[Remedy]) -> list[Attempt]:
        variants = list(map(self._variant, ties, remedies))
        return list(map(self._attempt, ties, remedies, variants, self._many.solve(variants)))

    def _variant(self, ties: Ties, remedy: Remedy) -> Variant:
        base = self._base.point
        like = remedy.point
        c = set_as(within_deviation(ties.after, base.vm), base)
        c = c.adjusted(c.adjustable.nearest(like.circuit.adjustable.position))
        if remedy.change is None:
            p = ties.made_up(base.p, self._factor)
        else:
            p = np.clip(base.p + remedy.change, *ties.limits(base.p))
        c = replace(
            c.at_terminal_voltages(like.vm),
            load=c.grown(self._factor),
            p=p,
            q=np.clip(like.q, c.qmin, c.qmax),
        )
        setting = self._permitted(like.setting) * c.closed
        start = _as_start(replace(like, va=base.va))
        return Variant(c, setting, ties.balancing.astype(float), start)

    def _attempt(
        self, ties: Ties, remedy: Remedy, variant: Variant, ahead: PowerFlow | None
    ) -> Attempt:
        base = self._base.point
        c, setting, shares, start = variant
        assert shares is not None and start is not None
        p = c.p
        flow = self._within_voltages(
            ahead or self._newton.follow(c, setting, shares, start), shares
        )
        if not flow.converged:
            return Attempt(base, np.inf)
        point = replace(flow.point, p=_shared_by_room(ties, p, flow.point.p))
        if not ties.hold(base.p, point.p, self._factor):
            return Attempt(point, np.inf)
        broken = point.violations(LEAST_EXCESS)
        if self._question.least_excess and self._question.overload_price is not None:
            broken = [each for each in broken if each.kind not in FLOW_LIMITS]
        if broken:
            worst = max(broken, key=_weight)
            return Attempt(point, sum(map(_weight, broken)), worst)
        untouched = remedy.point is base and not flow.at_limit.any() and np.array_equal(p, base.p)
        eased = not np.array_equal(point.setting, setting)
        return Attempt(point, 0.0, untouched=untouched and not c.splits and not eased)

    def _within_voltages(self, flow: PowerFlow, shares: Floats) -> PowerFlow:
        """A device that cannot inject what its setting needs at the new current eases off."""
        c = flow.point.circuit
        setting = flow.point.setting
        for _ in range(BACK_OFFS):
            beyond = flow.point.injection_violations(0.0) if flow.converged else []
            if not any(each.excess > LEAST_EXCESS for each in beyond):
                break
            setting = setting.copy()
            for each in beyond:
                setting[each.index] *= BACKED_OFF * each.limit / each.value
            flow = self._newton.follow(c, setting, shares, flow)
        return flow

    def _permitted(self, setting: Floats) -> Floats:
        """A remedy may stem from other devices, or from another budget."""
        devices = moving(self._base.point.circuit.controls, "setting")
        budget = self._question.budget
        if setting is self._base.point.setting:
            return setting
        permitted = np.zeros(len(setting))
        permitted[devices.branch] = devices.nearest(setting[devices.branch])
        if budget is not None:
            used = np.abs(permitted * self._base.point.circuit.x)[budget.branch].sum()
            if used > budget.reactance * WITHIN_BUDGET:
                return self._base.point.setting
        return permitted


def _as_start(point: Point) -> PowerFlow:
    return PowerFlow(True, 0, 0.0, point, np.zeros(len(point.vm), dtype=int))


def _shared_by_room(ties: Ties, before: Floats, after: Floats) -> Floats:
    """Units on one reference bus share its change in proportion to how far each can go."""
    c = ties.after
    change = c.at_buses(after - before)[c.unit_bus]
    room = np.where(change > 0, c.pmax - before, before - c.pmin)
    room = np.clip(room, 0.0, np.abs(change)) * ties.balancing
    total = c.at_buses(room)[c.unit_bus]
    return np.where(total > 0, before + change * room / np.where(total > 0, total, 1.0), after)


def _weight(broken: Violation) -> float:
    """A limit that is never soft, as that on an injected voltage, counts as an overload."""
    return WEIGHT.get(broken.kind, WEIGHT["overload"]) * broken.excess


def _severity(attempt: Attempt) -> float:
    return attempt.severity
