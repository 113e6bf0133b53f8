"""From a study's input and keyword arguments to a network and checked options."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from vsrplan.grid.network import Network
from vsrplan.io import tables
from vsrplan.io.case import read_case
from vsrplan.io.contab import read_contab
from vsrplan.io.formats import read_file
from vsrplan.io.lists.loading import with_list_texts
from vsrplan.io.locate import locate
from vsrplan.io.options import PATH_KEYS, TABLE_COLUMNS, Options
from vsrplan.io.profiles.sources import with_profile_files
from vsrplan.io.schema import parse
from vsrplan.io.study_file import read_study_file


@dataclass(frozen=True)
class StudyInput:
    network: Network
    options: Options
    origin: dict[str, str]  # the file behind each option, or "option.entry", that came from one
    notes: list[str]
    overridden: frozenset[str]  # given as flags or keyword arguments


def read_study(
    source: object, overrides: Mapping[str, object], keys: Collection[str]
) -> StudyInput:
    """One study file serves several commands, so only `keys` are taken from it."""
    given = _GivenOptions()
    path = locate(os.fspath(source)) if isinstance(source, str | os.PathLike) else None
    if path is not None and path.suffix.lower() == ".toml":
        study = read_study_file(path)
        for key, value in study.values.items():
            if key in keys and key not in overrides:
                given.origin[key] = str(path)
                given.add(key, value, path.parent)
        path = study.case
    for key, value in overrides.items():
        given.add(key, value, Path())
    options = with_list_texts(parse(Options, given.values, given.origin), given.folders)
    options = with_profile_files(options, given.folders, given.origin)
    network = read_case(source) if path is None else read_file(path)
    return StudyInput(network, options, given.origin, given.notes, frozenset(overrides))


class _GivenOptions:
    """The values of options before they are checked, and where each came from."""

    def __init__(self) -> None:
        self.values: dict[str, object] = {}
        self.origin: dict[str, str] = {}
        self.folders: dict[str, Path] = {}
        self.notes: list[str] = []

    def add(self, key: str, value: object, folder: Path) -> None:
        """Paths are taken from `folder`, and a list may name a table that holds it."""
        self.values[key] = value
        self.folders[key] = folder
        if not isinstance(value, str | os.PathLike):
            return
        text = os.fspath(value).strip()
        if key in PATH_KEYS and text.lower() not in PATH_KEYS[key]:
            self.values[key] = str(folder / text)
        elif key == "outages" and text.lower().endswith(".con") and os.path.isfile(folder / text):
            self.values[key] = [text]  # a comma in its name parts nothing
        elif key == "generation_profile" and os.path.isfile(folder / text):
            self.values[key] = [text]
        elif key == "outages" and _names_a_contab(text):
            path = locate(text, folder, (".m",))
            rows, notes = read_contab(path)
            self.notes += notes
            self._add_rows(key, path, rows)
        elif key in TABLE_COLUMNS and text.lower().endswith(tables.SUFFIXES):
            path = folder / text
            self._add_rows(key, path, tables.read_table(path, TABLE_COLUMNS[key], key))

    def _add_rows(
        self, key: str, path: Path, rows: Sequence[tuple[int, Mapping[str, object]]]
    ) -> None:
        columns = TABLE_COLUMNS[key]
        self.values[key] = [row if len(columns) > 1 else row[columns[0]] for _, row in rows]
        self.origin[key] = str(path)
        self.origin |= {f"{key}.{at}": f"{path}, line {line}" for at, (line, _) in enumerate(rows)}


def _names_a_contab(text: str) -> bool:
    return text.endswith(".m") or (text.startswith("contab") and "." not in text)
