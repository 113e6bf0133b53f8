"""Reading and writing cases, whatever their format."""

import os
from pathlib import Path
from typing import Any

from vsrplan.errors import InputError
from vsrplan.grid.network import Network
from vsrplan.io.locate import locate
from vsrplan.io.mfile import read_mfile, write_mfile


def read_case(source: Any) -> Network:
    """Read a grid from a path, or by the name of a bundled or installed case."""
    if isinstance(source, Network):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a {type(source).__name__} is not a case: give a path or a name")
    return read_mfile(locate(os.fspath(source), suffixes=(".m",)))


def write_case(network: Network, path: str | os.PathLike[str]) -> None:
    """Save a grid as a MATPOWER case."""
    write_mfile(network, Path(path))
