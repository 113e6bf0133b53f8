"""Keeping each finished block of hours in the checkpoint."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from vsrplan.grid.state import Outage
from vsrplan.methods.year.blocks import Block
from vsrplan.methods.year.totals import HourTable, Totals
from vsrplan.problem.problem import Problem
from vsrplan.problem.resuming import checkpoint_of
from vsrplan.records.common import Json
from vsrplan.run.checkpoint import Arrays

_ARRAYS = ("energy_mwh", "curtailed_mwh", "branches", "hours_in_use", "duty", "duty_hour")


class SavedBlocks:
    """`done` holds, by a block's position, its totals with the devices and without them."""

    def __init__(self, problem: Problem, blocks: Sequence[Block]) -> None:
        sizes = [len(block.hours) for block in blocks]
        self._checkpoint = checkpoint_of(problem, "simulate", sizes)
        saved = self._checkpoint.load()
        self.done = _unpacked(*saved) if saved else {}

    def add(self, at: int, runs: list[Totals]) -> None:
        self.done[at] = runs
        if self._checkpoint.due:
            self.save()

    def save(self) -> None:
        pairs: Json = {}
        arrays: Arrays = {}
        for at, runs in self.done.items():
            for run, totals in enumerate(runs):
                name = f"{at}.{run}"
                pairs[name] = [
                    [outage.branches, outage.units, kind, index, values]
                    for (outage, kind, index), values in totals.pairs.items()
                ]
                parts = {
                    "hours": totals.hours.columns(),
                    "tables": totals.tables,
                    "sums": {key: getattr(totals, key) for key in _ARRAYS},
                }
                for part, columns in parts.items():
                    arrays |= {f"{name}.{part}.{key}": value for key, value in columns.items()}
        self._checkpoint.save(pairs, arrays)


def _unpacked(pairs: Json, arrays: Arrays) -> dict[int, list[Totals]]:
    parts = defaultdict[str, Arrays](dict)
    for name, values in arrays.items():
        part, _, key = name.rpartition(".")
        parts[part][key] = values
    done: dict[int, list[Totals]] = {}
    for name, listed in pairs.items():
        totals = Totals(
            hours=HourTable(**parts[f"{name}.hours"]),
            pairs={
                (Outage(tuple(branches), tuple(units)), kind, index): np.array(values)
                for branches, units, kind, index, values in listed
            },
            tables=parts[f"{name}.tables"],
            **parts[f"{name}.sums"],
        )
        done.setdefault(int(name.partition(".")[0]), []).append(totals)
    return done
