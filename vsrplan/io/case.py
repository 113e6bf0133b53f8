"""Reading and writing cases, whatever their format."""

import logging
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from vsrplan.errors import listing
from vsrplan.grid.network import Network
from vsrplan.io.formats import read_file, read_object, write_file
from vsrplan.io.locate import locate

log = logging.getLogger(__name__)


def read_case(source: object) -> Network:
    """Read a grid.

    `source` is the name of a bundled or installed case; a .m, .mat, .raw, .rawx or .xlsx file; a folder
    of CSV files; a PYPOWER dictionary; CaseFrames; or a pandapower network. A study file
    gives its case.
    """
    if isinstance(source, Network):
        return source
    if not isinstance(source, str | os.PathLike):
        return read_object(source)
    path = locate(os.fspath(source), suffixes=(".m", ".toml"))
    if path.suffix.lower() == ".toml" and not path.is_dir():
        from vsrplan.io.study_file import read_study_file  # a plain case needs no pydantic

        path = read_study_file(path).case
    return read_file(path)


def write_case(network: Network, path: str | os.PathLike[str]) -> None:
    """Save a grid as a MATPOWER case: .m, .mat or .xlsx. What it cannot hold is logged."""
    network = read_case(network)
    write_file(_numbered_from_one(network, Path(path)), Path(path))
    if lost := network.details.described():
        log.warning("%s: a MATPOWER case cannot hold, and so has lost: %s", path, "; ".join(lost))
    branches = network.branches
    if len(ties := np.flatnonzero(network.closed & (branches.r_pu == 0) & (branches.x_pu == 0))):
        log.warning(
            "%s: MATPOWER cannot solve with the zero impedance of branch %s",
            path,
            listing(ties + 1),
        )


def _numbered_from_one(network: Network, path: Path) -> Network:
    """MATPOWER indexes by bus number. Only bus 0 changes, so that every other name stays."""
    numbers = network.buses.number
    if numbers.all():
        return network
    free = numbers.max() + 1
    log.warning("%s: bus 0 is written as bus %d, as MATPOWER's numbers start at 1", path, free)
    return replace(
        network, buses=replace(network.buses, number=np.where(numbers == 0, free, numbers))
    )
