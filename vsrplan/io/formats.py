"""The formats of a case. A new one is a module of this package and a line in a table here.

Functions are named as "module:function" and loaded when a case needs them, so that no format's
library slows start-up.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name

from vsrplan.errors import InputError
from vsrplan.grid.network import Network


@dataclass(frozen=True)
class FileFormat:
    suffixes: tuple[str, ...]  # the first is the one that is written, and named in messages
    reader: str  # (Path) -> Network
    writer: str | None = None  # (Network, Path) -> None


FILE_FORMATS = (
    FileFormat((".m",), "mfile:read_mfile", "mfile:write_mfile"),
    FileFormat((".mat",), "matfile:read_matfile", "matfile:write_matfile"),
    FileFormat((".raw",), "psse:read_raw"),
    FileFormat((".rawx",), "psse:read_rawx"),
    FileFormat((".xlsx", ".xlsm"), "frames:read_sheets", "frames:write_workbook"),
)
OBJECT_READERS = {  # by the name of a class, so that its library need not be imported
    "pandapowerNet": "from_pandapower:from_pandapower",
    "CaseFrames": "frames:from_frames",
}
_FOLDER_READER = "frames:read_sheets"
_DICTIONARY_READER = "matrices:from_dictionary"
# A file with an unknown suffix is tried as MATPOWER text, unless it is plainly something else.
_DEFAULT_READER = "mfile:read_mfile"
_NOT_MATPOWER = (".json", ".csv", ".xls", ".py", ".sav")


def read_file(path: Path) -> Network:
    network = _read(_reader_of_file(path), path)
    if path.suffix.lower() == ".raw" and not path.is_dir():
        from vsrplan.io.first_release.raw_rows import remember_raw

        remember_raw(network, path)
    return network


def read_object(source: object) -> Network:
    for kind in type(source).__mro__:
        if kind.__name__ in OBJECT_READERS:
            return _read(OBJECT_READERS[kind.__name__], source)
    if isinstance(source, Mapping):
        return _read(_DICTIONARY_READER, source)
    raise InputError(
        f"a {type(source).__name__} is not a case: give a path, a name, a dictionary or tables"
    )


def write_file(network: Network, path: Path) -> None:
    writers = {form.suffixes[0]: form.writer for form in FILE_FORMATS if form.writer}
    writer = writers.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"{path}: a case is saved as {', '.join(writers)}")
    resolve_name(f"{__package__}.{writer}")(network, path)


def _reader_of_file(path: Path) -> str:
    if path.is_dir():
        return _FOLDER_READER
    suffix = path.suffix.lower()
    for form in FILE_FORMATS:
        if suffix in form.suffixes:
            return form.reader
    if suffix in _NOT_MATPOWER:
        known = [form.suffixes[0] for form in FILE_FORMATS]
        raise InputError(
            f"{path}: a case is a {', '.join(known[:-1])} or {known[-1]} file, "
            "or a folder of CSV files"
        )
    return _DEFAULT_READER


def _read(reader: str, source: object) -> Network:
    network: Network = resolve_name(f"{__package__}.{reader}")(source)
    return network
