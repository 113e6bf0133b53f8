"""Reading and writing cases, whatever their format."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vsrplan.errors import InputError
from vsrplan.grid.network import Network
from vsrplan.io.locate import locate
from vsrplan.io.matrices import from_matrices
from vsrplan.io.mfile import read_mfile, write_mfile


def read_case(source: Any) -> Network:
    """Read a grid.

    `source` is the name of a bundled or installed case; a .m, .mat, .raw or .xlsx file; a folder
    of CSV files; a PYPOWER dictionary; CaseFrames; or a pandapower network. A study file
    gives its case.
    """
    if isinstance(source, Network):
        return source
    if isinstance(source, str | os.PathLike):
        return _read_file(locate(os.fspath(source), suffixes=(".m", ".toml")))
    kinds = {kind.__name__ for kind in type(source).__mro__}
    if "pandapowerNet" in kinds:
        from vsrplan.io.from_pandapower import from_pandapower

        return from_pandapower(source)
    if "CaseFrames" in kinds:
        from vsrplan.io.frames import from_frames

        return from_frames(source)
    if isinstance(source, Mapping):
        return from_matrices(source, "case", "the case dictionary")
    raise InputError(
        f"a {type(source).__name__} is not a case: give a path, a name, a dictionary or tables"
    )


def _read_file(path: Path) -> Network:
    suffix = path.suffix.lower()
    if path.is_dir() or suffix in (".xlsx", ".xlsm"):
        from vsrplan.io.frames import read_sheets

        return read_sheets(path)
    if suffix == ".toml":
        from vsrplan.io.study import read_study

        return read_study(path, {}, set()).network
    if suffix == ".mat":
        from vsrplan.io.matfile import read_matfile

        return read_matfile(path)
    if suffix == ".raw":
        from vsrplan.io.psse import read_raw

        return read_raw(path)
    if suffix in (".json", ".csv", ".xls", ".py", ".sav", ".rawx"):
        raise InputError(
            f"{path}: a case is a .m, .mat, .raw or .xlsx file, or a folder of CSV files"
        )
    return read_mfile(path)


def write_case(network: Network, path: str | os.PathLike[str]) -> None:
    """Save a grid as a MATPOWER case: .m, .mat or .xlsx."""
    from vsrplan.io.frames import write_workbook
    from vsrplan.io.matfile import write_matfile

    writers = {".m": write_mfile, ".mat": write_matfile, ".xlsx": write_workbook}
    if (suffix := Path(path).suffix.lower()) not in writers:
        raise InputError(f"{os.fspath(path)}: a case is saved as {', '.join(writers)}")
    writers[suffix](read_case(network), Path(path))
