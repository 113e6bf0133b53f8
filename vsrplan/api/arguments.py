"""What the keyword arguments take. At run time, the text of a flag does for any of them."""

from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, Protocol, SupportsFloat, TypeAlias

from vsrplan.results import Result

if TYPE_CHECKING:
    from vsrplan.grid.network import Network
else:

    class Network:
        """Stands for vsrplan.Network in signatures, so that --help does not wait for NumPy."""


class CaseFrames(Protocol):
    """The tables of matpowercaseframes."""

    def to_mpc(self) -> object: ...


File: TypeAlias = str | PathLike[str]
# A file, a case's name, a study file, MATPOWER's matrices or a pandapower network, or tables.
Case: TypeAlias = File | Network | Mapping[str, Any] | CaseFrames
ListFile: TypeAlias = File | Mapping[str, str]  # or its name and text, as a result keeps them
Saved: TypeAlias = File | Result | Mapping[str, Any]
Start: TypeAlias = Literal["cold", "hot", "base"] | Saved
# One row or name, a list or array of them, dictionaries or a DataFrame of entries, or a file.
Entries: TypeAlias = int | File | Iterable[object]
Numbers: TypeAlias = float | str | Iterable[SupportsFloat]
Range: TypeAlias = str | Iterable[SupportsFloat]
RangeUnit: TypeAlias = Literal["fraction", "ohm", "pu"]
Rating: TypeAlias = Literal["A", "B", "C"]
RatingFactor: TypeAlias = float | Mapping[float, float] | Mapping[int, float]  # by kV
# Values for some rows, by name or number; or one for every row.
ByName: TypeAlias = Mapping[Any, SupportsFloat] | Iterable[SupportsFloat]
Coordinates: TypeAlias = File | Mapping[int, Iterable[SupportsFloat]]
ModelEdit: TypeAlias = Callable[[Any], object]  # takes a Pyomo model
