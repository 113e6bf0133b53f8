"""From a schedule to what an operator does: few moves, and a power flow of each as the check."""

from dataclasses import dataclass, replace

import numpy as np

from vsrplan.arrays import Floats, Mask, mask
from vsrplan.dc.flow import TOLERANCE, DcPoint
from vsrplan.dc.secure.block import Schedule
from vsrplan.dc.secure.survey import Action, Survey, distinct
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.limits import Band, Violation, outside
from vsrplan.grid.security import INTACT
from vsrplan.grid.state import Outage
from vsrplan.run.clock import Deadline

MOST_TRIED = 8  # settings for the base state
ONE_BY_ONE_UP_TO = 30  # devices that are tried singly, to see whether they need move
AS_LITTLE = 1e-7  # per unit: an action whose excess is this much more is as good


@dataclass(frozen=True, eq=False)
class CheckedOperation:
    """An outage that has no point holds with nothing moved."""

    points: dict[Outage, DcPoint]  # the base state first
    violations: list[tuple[Outage, Violation]]
    hardest: list[tuple[Outage, DcPoint]]  # of the others, those that load a device most


def checked_operation(
    survey: Survey, schedule: Schedule, shown: set[Outage], deadline: Deadline
) -> CheckedOperation:
    """`shown` outages get a point even if nothing moves. Past the deadline, moves are not spared."""
    security = survey.security
    base = _best_base(survey, schedule, deadline)
    failing = np.unique(survey.breaches(base, _simple(survey), TOLERANCE).lost)
    points = {INTACT: survey.point(survey.circuit(INTACT), base)}
    violations = [(INTACT, broken) for broken in points[INTACT].violations()]
    unlisted = []
    doubtful = {*shown, *security.others, *(Outage((k,)) for k in failing.tolist())}
    for outage in sorted(doubtful - {INTACT}, key=lambda outage: (outage.units, outage.branches)):
        circuit = survey.circuit(outage)
        known = schedule.responses.get(outage, schedule.base)
        action = _least_move(survey, circuit, base, known, deadline)
        point = survey.point(circuit, action)
        broken = [*point.violations(), *_beyond_room(survey, point, base)]
        violations += [(outage, each) for each in broken]
        moves = np.any(action.p != base.p) or _differing(circuit, action, base).any()
        if moves or broken or outage in shown or circuit.splits:
            points[outage] = point
        else:
            unlisted.append((outage, point))
    return CheckedOperation(points, violations, _hardest(survey, base, points, unlisted))


def _hardest(
    survey: Survey, base: Action, points: dict[Outage, DcPoint], known: list[tuple[Outage, DcPoint]]
) -> list[tuple[Outage, DcPoint]]:
    branches = np.unique(survey.controls.branch)
    factors = survey.factors
    listed = [outage.branches[0] for outage in points if survey.security.is_simple(outage)]
    among = np.flatnonzero(_simple(survey)[factors.lost] & ~np.isin(factors.lost, listed))
    if len(branches) and len(among):
        flows = np.abs(factors.flows_after(points[INTACT], branches))[:, among]
        outages = [
            Outage((k,)) for k in np.unique(factors.lost[among[flows.argmax(axis=1)]]).tolist()
        ]
        known = known + [(outage, survey.point(survey.circuit(outage), base)) for outage in outages]
    if not len(branches) or not known:
        return []
    worst = np.array([point.carried[branches] for _, point in known]).argmax(axis=0)
    return [known[at] for at in np.unique(worst).tolist()]


def survives_scaled_down(survey: Survey, schedule: Schedule, deadline: Deadline) -> bool:
    """Whether the schedule, with its units backed off in step, is secure at the survey's load."""
    base = survey.made_up(survey.circuit(INTACT), schedule.base)
    if survey.point(survey.circuit(INTACT), base).violations():
        return False
    hints = distinct(replace(action, p=base.p) for action in schedule.responses.values())
    findings = survey.run(base, hints[:MOST_TRIED], (), deadline)
    return not len(findings.breaches) and not findings.unserved


def _simple(survey: Survey) -> Mask:
    return mask(len(survey.security.base.x), survey.security.simple)


def _excess(survey: Survey, circuit: Circuit, action: Action) -> float:
    return sum(broken.excess for broken in survey.point(circuit, action).violations(AS_LITTLE))


def _differing(circuit: Circuit, one: Action, other: Action) -> Mask:
    differing: Mask = (one.setting != other.setting) | (one.shift != other.shift)
    return differing & circuit.closed


def _with_device_of(action: Action, other: Action, branch: int) -> Action:
    there = np.arange(len(action.setting)) == branch
    setting = np.where(there, other.setting, action.setting)
    return replace(action, setting=setting, shift=np.where(there, other.shift, action.shift))


def _best_base(survey: Survey, schedule: Schedule, deadline: Deadline) -> Action:
    """Of the settings that serve the base state, those that the fewest outages have to change."""
    circuit = survey.circuit(INTACT)
    first = schedule.base
    tried = [first, schedule.bypassed, *distinct(schedule.responses.values())]
    tried = distinct(replace(action, p=first.p) for action in tried)[:MOST_TRIED]
    if len(tried) == 1:
        return first
    allowed = _excess(survey, circuit, first) + AS_LITTLE

    def rank(action: Action) -> tuple[float, int]:
        if action is not first and (deadline.passed or _excess(survey, circuit, action) > allowed):
            return np.inf, 0
        failing = np.unique(survey.breaches(action, _simple(survey), TOLERANCE).lost)
        return len(failing), int(_differing(circuit, action, schedule.bypassed).sum())

    ranks = [rank(action) for action in (first, *tried[1:])]
    least = min(ranks)
    best = [first, *tried[1:]][ranks.index(least)]
    on = np.flatnonzero(_differing(circuit, best, schedule.bypassed))
    for k in on.tolist() if len(on) <= ONE_BY_ONE_UP_TO else []:
        trial = _with_device_of(best, schedule.bypassed, k)
        if (ranked := rank(trial)) <= least:
            best = trial
            least = ranked
    return best


def _least_move(
    survey: Survey, circuit: Circuit, base: Action, known: Action, deadline: Deadline
) -> Action:
    """As good as the `known` action, and as near to the base action as a few trials find."""
    unmoved = survey.made_up(circuit, base)
    if known is base:
        return unmoved
    if deadline.passed:
        return known
    allowed = _excess(survey, circuit, known) + AS_LITTLE
    if _excess(survey, circuit, unmoved) <= allowed:
        return unmoved
    best = known
    if np.any(known.p != unmoved.p):
        simpler: Action | None = replace(known, p=unmoved.p)
        if simpler and _excess(survey, circuit, simpler) > allowed:
            simpler = survey.redispatched(circuit, base, known, deadline)
        if simpler and _excess(survey, circuit, simpler) <= allowed:
            best = simpler
    moved = np.flatnonzero(_differing(circuit, best, base))
    for k in moved.tolist() if len(moved) <= ONE_BY_ONE_UP_TO else []:
        trial = _with_device_of(best, base, k)
        if _excess(survey, circuit, trial) <= allowed:
            best = trial
    return best


def _beyond_room(survey: Survey, point: DcPoint, base: Action) -> list[Violation]:
    c = point.circuit
    room = survey.security.room(c)
    before: Floats = base.p
    kinds = ("output_min", "output_max")
    return outside(
        [Band(kinds, point.p, before - room.down, before + room.up, c.running)], TOLERANCE
    )
