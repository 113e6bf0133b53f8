"""A grid through many hours, as the hourly model takes it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from vsrplan.arrays import Floats, Ints
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.commitment import HullCosts
from vsrplan.grid.profiles import Profiles
from vsrplan.grid.security import Security


@dataclass(frozen=True, eq=False)
class Year:
    """`security` has each load, unit and rating at its most. Tables are by hour, in per unit."""

    security: Security
    profiles: Profiles
    costs: HullCosts
    load_shares: sparse.csr_array  # of the live buses only
    load_change: Floats  # from the most, by column
    pmax: Floats  # of `profiles.units`
    rating: Floats  # of `profiles.branches`
    emergency_rating: Floats
    overload_price: float | None = None  # in $/MWh
    shed_price: float | None = None

    def __len__(self) -> int:
        return len(self.profiles)

    def loads(self, hours: Ints) -> Floats:
        """By bus and hour."""
        change: Floats = self.load_shares @ self.load_change[hours].T
        return self.security.base.load.real[:, None] + change

    def at(self, hour: int) -> Security:
        """With this hour's units and ratings. Its load stays at the most."""
        security = self.security

        def now(c: Circuit, rating: Floats) -> Circuit:
            pmax = c.pmax.copy()
            pmax[self.profiles.units] = self.pmax[hour]
            ratings = c.rating.copy()
            ratings[self.profiles.branches] = rating
            return replace(c, pmax=pmax, pmin=np.minimum(c.pmin, pmax), rating=ratings)

        intact = now(security.intact, self.rating[hour])
        emergency = now(security.emergency, self.emergency_rating[hour])
        return security.operated(intact, emergency, security.energised)

    def without_grid(self) -> "Year":
        """Every island is a copper plate."""
        c = self.security.intact.unrated()
        unlimited = np.full(len(c.x), np.inf)
        c = replace(c, angle_min=-unlimited, angle_max=unlimited)
        security = replace(self.security, intact=c, emergency=c, outages=())
        unrated = np.full(self.rating.shape, np.inf)
        return replace(self, security=security, rating=unrated, emergency_rating=unrated)
