"""Array types, and the immutable table that the network is made of."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = int | np.integer[Any]
_Scalar = TypeVar("_Scalar", bound=np.inexact[Any])


def indices(values: Iterable[Index]) -> Ints:
    return np.array(values if isinstance(values, np.ndarray) else list(values), dtype=np.intp)


def mask(size: int, where: Iterable[Index]) -> Mask:
    chosen = np.zeros(size, dtype=bool)
    chosen[indices(where)] = True
    return chosen


def total_at(where: Ints, values: NDArray[_Scalar], size: int) -> NDArray[_Scalar]:
    """Sum real or complex values by position."""
    total: NDArray[Any] = np.bincount(where, values.real, size)  # NumPy's stubs say integers
    if values.dtype.kind == "c":
        total = total.astype(complex)
        total.imag = np.bincount(where, values.imag, size)
    return total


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

    def take(self, rows: Ints | Mask | slice | list[int]) -> Self:
        return replace(self, **{name: values[rows] for name, values in self.columns().items()})

    def joined(self, other: Self) -> Self:
        theirs = other.columns()
        return replace(
            self, **{name: np.concatenate([v, theirs[name]]) for name, v in self.columns().items()}
        )


def phasors(angle: Floats, size: Floats | float = 1.0) -> Complexes:
    """size·exp(j·angle), by one tangent, which is several times quicker than a sine and a cosine."""
    tangent = np.tan(angle / 2)
    twice = tangent * tangent
    twice += 1
    np.divide(2 * size, twice, out=twice)
    found = np.empty(angle.shape, dtype=complex)
    np.subtract(twice, size, out=found.real)
    np.multiply(twice, tangent, out=found.imag)
    return found
