"""Array types, and the immutable table that the network is made of."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = int | np.integer[Any]


def indices(values: Any) -> Ints:
    return np.array(values if isinstance(values, np.ndarray) else list(values), dtype=np.intp)


def mask(size: int, where: Any) -> Mask:
    chosen = np.zeros(size, dtype=bool)
    chosen[indices(where)] = True
    return chosen


def total_at(where: Ints, values: NDArray[Any], size: int) -> NDArray[Any]:
    """Sum real or complex values by position."""
    real = np.bincount(where, values.real, size)
    return real + 1j * np.bincount(where, values.imag, size) if np.iscomplexobj(values) else real


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length. They are copied and locked, so no caller's data can change."""

    def __post_init__(self) -> None:
        for column in fields(self):
            values = np.array(getattr(self, column.name))
            values.flags.writeable = False
            object.__setattr__(self, column.name, values)

    def columns(self) -> dict[str, NDArray[Any]]:
        return {column.name: getattr(self, column.name) for column in fields(self)}

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def take(self, rows: Any) -> Self:
        return replace(self, **{name: values[rows] for name, values in self.columns().items()})

    def joined(self, other: Self) -> Self:
        theirs = other.columns()
        return replace(
            self, **{name: np.concatenate([v, theirs[name]]) for name, v in self.columns().items()}
        )
