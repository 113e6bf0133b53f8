"""The best permitted settings of a set of devices in one state, using as few as will do."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vsrplan.ac.model import Model
from vsrplan.ac.point import Point
from vsrplan.ac.rounding import Rounding
from vsrplan.ac.series import as_sites, own_shift, turns, voltage_limits
from vsrplan.ac.solver import WARM_BARRIER, Solution, solve
from vsrplan.arrays import Floats, Ints, Mask, mask
from vsrplan.controls import by_series_kind, promise
from vsrplan.errors import InputError
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.run.clock import Deadline

# Shares of the objective.
USE_PRICE = 1e-6  # per unit setting or radian: parks a device that does nothing at 0
LEAST_ALLOWANCE = 1e-7  # given up to be rid of a device that does nothing at all
SPARSITY_ALLOWANCE = 1e-5  # given up, at most, to be rid of candidates that do next to nothing
RESIDUE_ALLOWANCE = 1e-5  # likewise, to be rid of residues: about Ipopt's own accuracy
SOLVE_NOISE = 5e-7  # by which two solves of one optimum differ
LEAST_OBJECTIVE = 1e-3  # the size that these are shares of, where the objective is about 0

CLOSE_BARRIER = 1e-6  # for a solve that only drops idle devices, and so hardly moves
SHORTLIST = 100  # under a budget, the first solve has at least so many candidates
SHORTLIST_BUDGETS = 10  # and enough of them to use so many budgets
NEAR = 0.02  # of a device's range: this near an end, its slope tells what it is worth
RESIDUE = 1e-4  # of a device's range: what the barrier leaves in an idle one
AT_ITS_PRICE = 0.1  # a slope within this share of USE_PRICE is held there by that price
NO_RANGE = 1e-12  # stands for 0 in a division by a device's range
NO_USE = 1e-300  # likewise for its use of the budget, so that a free device ranks first


@dataclass(frozen=True, eq=False)
class Budget:
    """Σ |added reactance| on these branches is at most `reactance` (Zhang 2017, eq. 4.22)."""

    branch: Ints
    reactance: float

    @classmethod
    def share_of(cls, share: float, candidates: Controls, circuit: Circuit) -> "Budget":
        for kind, _ in by_series_kind(candidates):
            if kind.linear_quantity != "setting":
                raise InputError(
                    f"budget: it is a share of the candidates' reactance, and the {kind.noun} is "
                    "not sized by reactance; limit the count or the modules instead"
                )
        return cls(
            candidates.branch, share * float(circuit.x[candidates.branch] @ candidates.reach)
        )


@dataclass(frozen=True, eq=False)
class SettingSearch:
    """One state and its objective, to be solved with one set of devices after another."""

    circuit: Circuit
    goal: Callable[[Model], None]
    deadline: Deadline
    start: Point | None = None
    budget: Budget | None = None
    positions: Floats | None = None  # of switched shunts and taps, to hold; NaN is free

    def baseline(self, warm: Solution | None = None) -> Solution:
        if self._must_round():
            return self.permitted(Controls.none(), warm)
        return solve(self._model(Controls.none()), self.deadline, warm)

    def best(
        self,
        devices: Controls,
        warm: Solution | None,
        allowance: float = LEAST_ALLOWANCE,
        barrier: float = WARM_BARRIER,
    ) -> Solution:
        """Devices whose loss costs less than `allowance` of the objective are bypassed."""
        if self._must_round():
            return self._best_on_steps(devices, warm, allowance, barrier)
        devices = self._usable(devices)
        if self.budget is not None and self.budget.reactance == 0:
            devices = devices.take(~np.isin(devices.branch, self.budget.branch))
        warm = warm if warm is not None and warm.solved else None
        size = max(abs(warm.objective), LEAST_OBJECTIVE) if warm else 1.0
        devices, full = self._priced_in(devices, warm, size, barrier)
        if not full.solved or not len(devices):
            return full
        # The barrier method leaves a little reactance everywhere; take off what is not needed.
        for share in (allowance, allowance / 100):
            needed = devices.take(~_dispensable(devices, full, share, size))
            if len(needed) == len(devices):
                break
            lean = self._solve(needed, full, size, CLOSE_BARRIER)
            if lean.solved and lean.objective <= full.objective + (2 * share + SOLVE_NOISE) * size:
                devices = needed
                full = lean
                break
        return self._without_residues(devices, self._permitted(devices, full, size), size)

    def _without_residues(self, devices: Controls, solution: Solution, size: float) -> Solution:
        """Bypass the devices that the barrier left a hair off 0, and solve and check again."""
        worst = solution.objective + RESIDUE_ALLOWANCE * size
        while solution.solved:
            value = np.abs(solution.point.values(devices))
            kept = value >= RESIDUE * np.minimum(devices.reach, _within_voltage(devices, solution))
            if not value[~kept].any():
                break
            devices = devices.take(kept)
            on = np.ones(len(devices), dtype=bool)
            lean = self._solve(devices, solution, size, CLOSE_BARRIER, on)
            if not lean.solved or lean.objective > worst:
                break
            solution = lean
        return solution

    def permitted(
        self, devices: Controls, warm: Solution | None, barrier: float = WARM_BARRIER
    ) -> Solution:
        """Any best permitted settings, with no effort to use few devices."""
        if self._must_round():
            return self._on_steps(devices, warm, barrier)
        devices = self._usable(devices)
        warm = warm if warm is not None and warm.solved else None
        return self._permitted(devices, self._solve(devices, warm, 0.0, barrier), 0.0)

    def _usable(self, devices: Controls) -> Controls:
        return as_sites(devices.take(self.circuit.closed[devices.branch] & (devices.reach > 0)))

    def _must_round(self) -> bool:
        return self.positions is None and len(self.circuit.adjustable) > 0

    def _on_steps(self, devices: Controls, warm: Solution | None, barrier: float) -> Solution:
        """Switched shunts and taps move freely first, and are then held on real steps."""
        c = self.circuit
        devices = self._usable(devices)
        warm = warm if warm is not None and warm.solved else None
        # A budget is a row on the devices' magnitudes, which only a price on their use brings.
        size = (
            0.0
            if self.budget is None
            else max(abs(warm.objective) if warm else 1.0, LEAST_OBJECTIVE)
        )

        def at(positions: Floats, near: Solution | None, resume: float = WARM_BARRIER) -> Solution:
            search = replace(self, positions=positions)
            return search._permitted(devices, search._solve(devices, near, size, resume), size)

        relaxed = at(np.full(len(c.adjustable), np.nan), warm, barrier)
        if not relaxed.solved:
            return relaxed
        standing = [c.adjustable.position]
        if self.start is not None and len(self.start.circuit.adjustable) == len(c.adjustable):
            standing.append(self.start.circuit.adjustable.position)
        if warm is not None and len(warm.values.get("position", ())) == len(c.adjustable):
            standing.append(warm.values["position"])
        return Rounding(c, at, relaxed, self.deadline).best(standing)

    def _best_on_steps(
        self, devices: Controls, warm: Solution | None, allowance: float, barrier: float
    ) -> Solution:
        """The steps are chosen first, so that no rounding hides what a device is worth."""
        found = self._on_steps(devices, warm, barrier)
        if not found.solved or not len(devices):
            return found
        positions = np.where(self.circuit.adjustable.continuous, np.nan, found.values["position"])
        lean = replace(self, positions=positions).best(devices, found, allowance)
        return lean if lean.solved else found

    def _priced_in(
        self, devices: Controls, warm: Solution | None, size: float, barrier: float
    ) -> tuple[Controls, Solution]:
        """A small budget buys few devices: start with the likeliest, and add any that would pay."""
        chosen = np.ones(len(devices), dtype=bool)
        budget = self.budget
        if budget is None or warm is None:
            return devices, self._solve(devices, warm, size, barrier)
        uses = (
            self.circuit.x[devices.branch] * devices.reach * np.isin(devices.branch, budget.branch)
        )
        order = np.argsort(-promise(devices, warm.slopes) / np.maximum(uses, NO_USE))
        beyond = np.cumsum(uses[order]) > SHORTLIST_BUDGETS * budget.reactance
        chosen[order[SHORTLIST:]] = ~beyond[SHORTLIST:]
        while True:
            chosen |= uses == 0
            warm = self._solve(devices.take(chosen), warm, size, barrier)
            if not warm.solved:
                return devices, warm if chosen.all() else self._solve(devices, None, size, barrier)
            rows = warm.multipliers.rows
            price = rows["budget"][0] / budget.reactance if "budget" in rows else 0.0
            charge = price * uses + USE_PRICE * size * devices.reach
            pays = ~chosen & (promise(devices, warm.slopes) > charge)
            if not pays.any():
                return devices.take(chosen), warm
            chosen |= pays

    def _permitted(self, devices: Controls, solution: Solution, size: float) -> Solution:
        """Move settings out of the gap between bypass and the least setting, by rounding."""
        on = np.zeros(len(devices), dtype=bool)
        while solution.solved:
            value = solution.point.values(devices)
            in_gap = ~devices.permits(value)
            if not in_gap.any():
                break
            trials = []
            for raised in _roundings(in_gap, devices.nearest(value) != 0):
                kept = ~in_gap | raised
                fewer = devices.take(kept)
                now_on = (on | raised)[kept]
                trial = self._solve(fewer, solution, size, WARM_BARRIER, now_on)
                trials.append((trial, fewer, now_on))
            solution, devices, on = min(trials, key=lambda t: (not t[0].solved, t[0].objective))
        return solution

    def _model(self, devices: Controls) -> Model:
        model = Model(self.circuit, devices)
        if self.start is not None:
            model.start_from(self.start)
        self.goal(model)
        if self.positions is not None:
            held = np.flatnonzero(~np.isnan(self.positions) & self.circuit.adjusting)
            model.bound("position", held, self.positions[held], self.positions[held])
        return model

    def _solve(
        self,
        devices: Controls,
        warm: Solution | None,
        size: float,
        barrier: float,
        on: Mask | None = None,
    ) -> Solution:
        model = self._model(devices)
        if on is not None:
            model.allow(devices.take(on), devices.low[on], devices.high[on])
        magnitude = magnitudes(model, devices) if size else {}
        for name, factor in magnitude.items():
            model.variables[name].cost[1] += USE_PRICE * size * factor
        if self.budget is not None and np.isin(devices.branch, self.budget.branch).any():
            weight = np.zeros(len(self.circuit.x))
            weight[self.budget.branch] = self.circuit.x[self.budget.branch] / self.budget.reactance
            terms = {name: (weight * factor)[None, :] for name, factor in magnitude.items()}
            model.constrain("budget", terms, -np.inf, 1.0)
        solution = solve(model, self.deadline, warm, barrier)
        used = sum(factor @ solution.values[name] for name, factor in magnitude.items())
        return replace(solution, objective=solution.objective - USE_PRICE * size * float(used))


def magnitudes(model: Model, devices: Controls) -> dict[str, Floats]:
    """Each device's |value|, as factors on variables by branch."""
    turning = turns(devices)
    factors = _setting_magnitudes(model, devices.take(~turning))
    k = devices.branch[turning]
    if not len(k):
        return factors
    turned = mask(len(model.circuit.x), k)
    own = own_shift(model.circuit)[k]
    model.add("turn", 0.0, np.where(turned, np.inf, 0.0))
    for side in (1.0, -1.0):
        terms = {"turn": model.select("turn", k), "shift": model.select("shift", k, side)}
        model.constrain(f"turn {side:+}", terms, side * own, np.inf)
    return factors | {"turn": turned.astype(np.float64)}


def _setting_magnitudes(model: Model, devices: Controls) -> dict[str, Floats]:
    """|setting| as factors on variables; a range that spans 0 needs a variable of its own."""
    sign = np.zeros(len(model.circuit.x))
    joint = np.zeros(len(sign))
    sign[devices.branch] = np.sign(devices.least) + np.sign(devices.most)
    both = devices.branch[sign[devices.branch] == 0]
    if not len(both):
        return {"setting": sign}
    joint[both] = 1.0
    model.add("magnitude", 0.0, np.where(joint > 0, np.inf, 0.0))
    for side in (1.0, -1.0):
        terms = {
            "magnitude": model.select("magnitude", both),
            "setting": model.select("setting", both, side),
        }
        model.constrain(f"magnitude {side:+}", terms, 0.0, np.inf)
    return {"setting": sign, "magnitude": joint}


def _within_voltage(devices: Controls, solution: Solution) -> Floats:
    """The |setting| at which each would inject all that it can, at the present current."""
    point = solution.point
    drop = np.abs(point.circuit.x * point.current)[devices.branch]
    return voltage_limits(devices) / np.maximum(drop, NO_RANGE)


def _dispensable(devices: Controls, solution: Solution, share: float, size: float) -> Mask:
    """The cheapest devices to lose. One inside its range has no slope but may matter, so stays."""
    k = devices.branch
    value = solution.point.values(devices)
    end = np.where(value > 0, devices.most, -devices.least)
    used = np.abs(value) / np.maximum(np.minimum(end, _within_voltage(devices, solution)), NO_RANGE)
    # A shift may be shared by several states, and at its end the bound's multiplier has them all.
    at_end = (solution.upper_multipliers["shift"] - solution.lower_multipliers["shift"])[k]
    per_radian = np.where(used < 1 - NEAR, solution.shift_slope[k], at_end)
    slope = np.where(turns(devices), per_radian, solution.slope[k]) * np.sign(value)
    worth = np.maximum(slope * np.abs(value), 0.0)
    # The barrier's residue under a budget has worth, but only that of the budget it uses.
    if "budget" in solution.multipliers.rows:
        worth = np.where(used < RESIDUE, 0.0, worth)
    # However small, a setting that earns just its price is there by choice and is no residue.
    chosen = (used > RESIDUE) & (np.abs(slope / (USE_PRICE * size) - 1) < AT_ITS_PRICE)
    worth[(chosen | (used > NEAR)) & (used < 1 - NEAR)] = np.inf
    order = np.argsort(worth)
    dispensable = np.zeros(len(devices), dtype=bool)
    dispensable[order] = np.cumsum(worth[order]) <= share * size
    return dispensable


def _roundings(in_gap: Mask, nearer_on: Mask) -> list[Mask]:
    """Which of the devices in the gap to switch on: the nearer way, all of them, or none."""
    options = (in_gap & nearer_on, in_gap, in_gap & False)
    return list({option.tobytes(): option for option in options}.values())
