"""What the AC solution tells the real-power MILP: losses, usable ratings, and what is missing."""

from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.grid.circuit import Circuit, Room
from vsrplan.grid.state import Outage, State
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context
from vsrplan.studies.expand.ac_check import AcFlow
from vsrplan.studies.expand.costs import hourly_worth
from vsrplan.studies.expand.master import Master
from vsrplan.studies.expand.problem import Expansion

LOSSY_BRANCHES = 150  # whose losses are priced; on a large grid the rest hardly changes
TANGENTS = np.array([-1, -0.7, -0.45, -0.2, 0.2, 0.45, 0.7, 1])  # shares of the rating
UNRATED_REACH = 1.5  # times its AC flow: what stands for the rating of a branch that has none
LEAST_USABLE = 0.5  # of a rating: one state's reactive flow is no reason to give up more
DERATING_STEP = 0.98  # a rating that binds again falls at least this far, so that rounds progress


@dataclass(frozen=True, eq=False)
class Cover:
    """By this stage, build enough of these candidates to make up a deficit: Σ share·built ≥ 1."""

    stage: int
    line_share: Floats
    device_share: Floats


@dataclass(frozen=True, eq=False)
class Trade:
    """One plan's banks against what could replace them: bank cost ≥ cost·(1 − Σ share·built).

    The shares are by [stage, candidate].
    """

    cost: float
    line_share: Floats
    device_share: Floats


@dataclass
class Feedback:
    """Branch positions are those of the problem's network."""

    loss_price: float = 0.0
    solved: dict[State, list[AcFlow]] = field(default_factory=dict)
    usable: dict[tuple[State, Outage], Floats] = field(default_factory=dict)  # shares of ratings
    # By condition's name: the part of each unit's downward ramp that is kept for its losses.
    reserved: dict[tuple[str, Outage], Floats] = field(default_factory=dict)
    covers: list[Cover] = field(default_factory=list)
    trades: list[Trade] = field(default_factory=list)

    def derate(
        self, key: tuple[State, Outage], expansion: Expansion, branch: int, share: float
    ) -> None:
        """The whole corridor, since a new circuit there would carry reactive power too."""
        ends = np.sort(
            [expansion.network.branches.from_bus, expansion.network.branches.to_bus], axis=0
        )
        corridor = (ends == ends[:, [branch]]).all(axis=0)
        usable = self.usable.setdefault(key, np.ones(len(corridor)))
        usable[corridor] = np.clip(share, LEAST_USABLE, DERATING_STEP * usable[corridor])


class InformedMaster(Master):
    def __init__(
        self,
        feedback: Feedback,
        problem: Problem,
        context: Context,
        expansion: Expansion,
        conditions: list[State],
    ) -> None:
        self._usable = {
            (c.condition, outage): share for (c, outage), share in feedback.usable.items()
        }
        self._reserved = feedback.reserved
        super().__init__(problem, context, expansion, conditions)
        for condition, outage in feedback.usable:
            if outage and condition in self.bases:
                self.add_outage(condition, outage)
        for condition in self.bases:
            for name, outage in feedback.reserved:
                if name == condition.condition and (condition, outage) not in self.outage_states:
                    self.add_outage(condition, outage)
        for cover in feedback.covers:
            if cover.stage <= max(condition.stage for condition in conditions):
                stage = max(cover.stage - 1, 0)
                shares = np.append(cover.line_share, cover.device_share)
                self.program.dense_rows(
                    np.append(self.line[stage], self.site[stage]), shares, lower=1.0
                )
        if feedback.trades:
            self._price_banks(feedback.trades)
        for condition, points in feedback.solved.items():
            if feedback.loss_price and condition in self.bases:
                self._price_losses(condition, points, feedback.loss_price)

    def circuit(self, state: State) -> Circuit:
        c = super().circuit(state)
        return replace(c, rating=c.rating * self._usable.get((state.condition, state.outage), 1.0))

    def room(self, after: Circuit, before: Circuit) -> Room:
        room = super().room(after, before)
        kept = self._reserved.get((after.state.condition, after.state.outage), 0.0)
        return Room(np.maximum(room.down - kept, 0.0), room.up)

    def _price_banks(self, trades: list[Trade]) -> None:
        self.bank_cost = self.program.variables(np.zeros(1), np.inf, 1.0)
        columns = np.concatenate([self.line.ravel(), self.site.ravel(), self.bank_cost])
        for trade in trades:
            saved = trade.cost * np.append(trade.line_share, trade.device_share)
            self.program.dense_rows(columns, np.append(saved, 1.0), lower=trade.cost)

    def _price_losses(self, condition: State, points: list[AcFlow], price: float) -> None:
        """Each branch loses r·P²/V², linearised about every AC solution so far.

        Gilles (1986) linearises the losses in eq. 1d, and prices them in eq. 19.
        Tangents across its rating keep an unbuilt line, which has no AC flow yet, from looking free.
        """
        network = self.bases[condition].grid.network
        c = network.circuit
        flow = points[-1].flow
        vm = points[-1].vm
        resistance = c.r / (vm[c.from_bus] * vm[c.to_bus]) * c.closed
        ranked = np.argsort(-np.where(network.loose, np.inf, resistance * flow**2))
        k: Ints = ranked[resistance[ranked] > 0][: LOSSY_BRANCHES + network.loose.sum()]
        loss = self.program.variables(
            np.zeros(len(k)), np.inf, price * hourly_worth(self.problem, condition) * c.base_mva
        )
        column = network.flow[k]
        plain = column < 0
        column[plain] = self.program.variables(np.full(plain.sum(), -np.inf), np.inf)
        network.tie(
            k[plain], network.factors.susceptance[k[plain]], [(column[plain], -1.0)], 0.0, 0.0
        )
        scale = np.where(np.isfinite(c.rating[k]), c.rating[k], UNRATED_REACH * np.abs(flow[k]))
        for at in (*np.outer(TANGENTS, scale), *(point.flow[k] for point in points)):
            self.program.rows(
                [(loss, 1.0), (column, -2 * resistance[k] * at)], lower=-resistance[k] * at**2
            )
        self.losses.append(loss)
