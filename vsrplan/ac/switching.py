"""Which regulated buses hold their voltage, and which stand at a reactive limit.

This is a complementarity problem, solved by block pivoting (Júdice and Pires 1994): all wrong buses
change at once for as long as that leaves fewer of them, and otherwise only the worst one does.
"""

import numpy as np

from vsrplan.ac.regulation import teams_of
from vsrplan.arrays import Floats, Ints, Mask, total_at
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.network import REFERENCE

BEYOND = 1e-8  # per unit of reactive power past a limit: the power flow's own tolerance
WRONG_SIDE = 1e-6  # per unit of voltage; a bus on both its limit and its setpoint is at rest
BLOCK_CHANCES = 3  # rounds without progress before buses change one at a time
MOST_ROUNDS = 150


class LimitSwitching:
    def __init__(self, circuit: Circuit, controlled: Mask, at_limit: Ints) -> None:
        self.at_limit: Ints = at_limit * controlled
        self.target = circuit.voltage_targets()
        self.settled = True
        self._controlled = controlled
        self._given = circuit.at_buses(circuit.q)
        self._least, self._most = map(circuit.at_buses, circuit.regulating_range())
        if circuit.free_swing:
            swing = circuit.network.buses.kind == REFERENCE
            self._least[swing] = -np.inf
            self._most[swing] = np.inf
            self.at_limit[swing] = 0
        self.teams = teams_of(circuit, controlled)
        self._fewest = len(controlled) + 1
        self._chances = BLOCK_CHANCES
        self._rounds = 0
        self._seen: set[bytes] = set()

    @property
    def holding(self) -> Mask:
        holding: Mask = self._controlled & (self.at_limit == 0)
        return holding

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """The least and the most reactive power of each bus."""
        return self._least, self._most

    def reactive_power(self) -> Floats:
        """What each bus that does not hold its voltage is given."""
        at_limits = [self.at_limit > 0, self.at_limit < 0]
        return np.select(at_limits, [self._most, self._least], self._given)

    def switch(self, made: Floats, vm: Floats) -> bool:
        """From a solved power flow. False if nothing is to change."""
        wanted = self.at_limit.copy()
        wanted[self.holding & (made > self._most + BEYOND)] = 1
        wanted[self.holding & (made < self._least - BEYOND)] = -1
        wrong_side = self.at_limit * self._too_much(made, vm) * (self._most > self._least)
        # Once the search has failed, limits are only enforced, which must come to an end.
        if self.settled:
            wanted[wrong_side > WRONG_SIDE] = 0
        wrong = wanted != self.at_limit
        if not wrong.any():
            return False
        if self.settled and not self._block_allowed(int(wrong.sum())):
            beyond = np.maximum(made - self._most, self._least - made) * self.holding
            worst = beyond.argmax() if beyond.max() > BEYOND else wrong_side.argmax()
            wanted = np.where(np.arange(len(wanted)) == worst, wanted, self.at_limit)
            self.settled = wanted.tobytes() not in self._seen and self._rounds < MOST_ROUNDS
            self._seen.add(wanted.tobytes())
        self._rounds += 1
        self.at_limit = wanted
        return True

    def _too_much(self, made: Floats, vm: Floats) -> Floats:
        """Positive where a regulator would lower its output."""
        teams = self.teams
        above = vm - self.target
        above[teams.bus] = vm[teams.held] - teams.target
        # While others hold the voltage, a plant follows their level.
        holding = self.holding[teams.bus]
        shares = total_at(teams.team, teams.share * holding, 0)[teams.team]
        supplied = total_at(teams.team, made[teams.bus] * holding, 0)[teams.team]
        led = shares > 0
        above[teams.bus[led]] = made[teams.bus[led]] - (teams.share * supplied)[led] / shares[led]
        return above

    def _block_allowed(self, wrong: int) -> bool:
        if wrong < self._fewest:
            self._fewest = wrong
            self._chances = BLOCK_CHANCES
            self._seen.clear()
            return True
        self._chances -= 1
        return self._chances >= 0
