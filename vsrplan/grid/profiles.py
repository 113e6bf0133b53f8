"""Load, available generation and ratings, hour by hour."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vsrplan.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Profiles:
    """Each table has one row an hour. What no column covers stays as in the case."""

    number: Ints  # of each hour: its row in the files, from 1
    labels: tuple[str, ...]  # as "2020-03-08 02:00"; empty where the files give no time
    # By bus and column: the bus's share of the column's load. A bus is in one column at most.
    load_shares: sparse.csr_array
    load_mw: Floats
    units: Ints
    available_mw: Floats  # not yet capped at Pmax
    branches: Ints
    rating_mw: Floats  # infinite for none

    def __len__(self) -> int:
        return len(self.number)

    def name(self, hour: int) -> str:
        number = f"hour {self.number[hour]}"
        return f"{number} ({self.labels[hour]})" if self.labels else number

    @property
    def covered(self) -> Ints:
        """The buses whose load a column sets."""
        return np.flatnonzero(np.diff(self.load_shares.indptr))
