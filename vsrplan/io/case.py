"""Reading and writing cases, whatever their format."""

import os
from pathlib import Path

from vsrplan.grid.network import Network
from vsrplan.io.formats import read_file, read_object, write_file
from vsrplan.io.locate import locate


def read_case(source: object) -> Network:
    """Read a grid.

    `source` is the name of a bundled or installed case; a .m, .mat, .raw or .xlsx file; a folder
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
    """Save a grid as a MATPOWER case: .m, .mat or .xlsx."""
    write_file(read_case(network), Path(path))
