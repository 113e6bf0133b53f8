"""What branching and diving need to know of a block with discrete modes.

A block has elements, and each element is in one mode: IDLE, or active in one of two ways. The LP
holds the convex hull of the modes, so its answer may be one that no single mode gives.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.solve.program import Program

IDLE = 0  # modes 1 and 2 are the two ways
OPEN = 3  # no mode is chosen yet


class ModalBlock(Protocol):
    """A mask of ways is indexed [way, element]. Several blocks side by side make one again."""

    @property
    def program(self) -> Program: ...

    @property
    def possible(self) -> Mask:
        """The ways that each element has."""

    def unrealised(self, x: Floats, /) -> Floats:
        """By element: how far the answer is from any mode; 0 for a real answer."""

    def modes(self, x: Floats, /) -> Ints:
        """By element: the nearest mode."""

    def choices(self, element: int, x: Floats, ways: Mask, /) -> list[int]:
        """The modes that together cover one element, the likeliest first."""

    def restrict(self, modes: Ints, ways: Mask | None = None, /) -> None:
        """Hold each element to its mode, and an OPEN one to these ways."""

    def release(self) -> None:
        """Undo `restrict`."""


class IndicatedBlock(Protocol):
    """A block whose ways have binary columns, chosen by the sign of another column."""

    @property
    def indicator(self) -> Ints:
        """Columns, [way, element]."""

    @property
    def flow(self) -> Ints:
        """By element: the column whose sign tells the way."""

    def along(self, flow: Floats, /) -> Mask:
        """[way, element]: only the way of these values."""

    def unrealised(self, x: Floats, /) -> Floats:
        """As in `ModalBlock`."""


def with_mode(modes: Ints, element: int, mode: int) -> Ints:
    changed = modes.copy()
    changed[element] = mode
    return changed


class JoinedBlocks:
    """Blocks of one program, side by side."""

    def __init__(self, blocks: Sequence[ModalBlock]) -> None:
        self.program = blocks[0].program
        self.possible = np.hstack([block.possible for block in blocks])
        ends = np.cumsum([0, *(block.possible.shape[1] for block in blocks)]).tolist()
        self._parts = [(block, slice(*ends[at : at + 2])) for at, block in enumerate(blocks)]

    def unrealised(self, x: Floats, /) -> Floats:
        return np.concatenate([block.unrealised(x) for block, _ in self._parts])

    def modes(self, x: Floats, /) -> Ints:
        return np.concatenate([block.modes(x) for block, _ in self._parts])

    def choices(self, element: int, x: Floats, ways: Mask, /) -> list[int]:
        block, own = next(part for part in self._parts if element < part[1].stop)
        return block.choices(element - own.start, x, ways[:, own])

    def restrict(self, modes: Ints, ways: Mask | None = None, /) -> None:
        for block, own in self._parts:
            block.restrict(modes[own], None if ways is None else ways[:, own])

    def release(self) -> None:
        for block, _ in self._parts:
            block.release()
