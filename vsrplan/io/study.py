"""From a study's input and keyword arguments to a network and checked options."""

import os
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vsrplan.errors import InputError, suggestion
from vsrplan.grid.network import Network
from vsrplan.io import tables
from vsrplan.io.case import read_case
from vsrplan.io.contab import read_contab
from vsrplan.io.files import read_text
from vsrplan.io.locate import locate
from vsrplan.io.options import PATH_KEYS, TABLE_COLUMNS, Options
from vsrplan.io.results import require_version
from vsrplan.io.schema import key_name, parse

STUDY_VERSION = 1


@dataclass(frozen=True)
class StudyInput:
    network: Network
    options: Options
    origin: dict[str, str]  # the file behind each option, or "option.entry", that came from one
    notes: list[str]
    overridden: frozenset[str]  # given as flags or keyword arguments


def read_study(source: Any, overrides: dict[str, Any], keys: set[str]) -> StudyInput:
    """One study file serves several commands, so only `keys` are taken from it."""
    values: dict[str, Any] = {}
    origin: dict[str, str] = {}
    notes: list[str] = []
    if isinstance(source, str | os.PathLike):
        source = locate(os.fspath(source))
    if isinstance(source, Path) and source.suffix.lower() == ".toml":
        path, values = source, read_toml(source)
        require_version(values.pop("version", STUDY_VERSION), STUDY_VERSION, "study", path)
        source = _case_of(path, values.pop("case", None))
        for key in values.keys() - Options.model_fields.keys():
            raise InputError(f"{path}: unknown key '{key}'{suggestion(key, Options.model_fields)}")
        values = {
            key: value for key, value in values.items() if key in keys and key not in overrides
        }
        origin = dict.fromkeys(values, str(path))
        values = {
            key: _resolved(key, value, path.parent, origin, notes) for key, value in values.items()
        }
    values |= {
        key: _resolved(key, value, Path(), origin, notes) for key, value in overrides.items()
    }
    options = parse(Options, values, origin)
    return StudyInput(read_case(source), options, origin, notes, frozenset(overrides))


def read_toml(path: Path) -> dict[str, Any]:
    try:
        given = tomllib.loads(read_text(path).replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    values = {key_name(key): value for key, value in given.items()}
    if len(values) < len(given):
        raise InputError(f"{path}: a key is given twice, in different spellings")
    return values


def _case_of(study: Path, name: Any) -> Path:
    if not isinstance(name, str):
        raise InputError(f'{study}: it must name its grid, as in: case = "case30"')
    try:
        if name.strip().lower().endswith(".toml"):
            raise InputError("a study file cannot name another one")
        return locate(name.strip(), study.parent, (".m",))
    except InputError as error:
        raise InputError(f"{study}: case: {error}") from None


def _resolved(key: str, value: Any, folder: Path, origin: dict[str, str], notes: list[str]) -> Any:
    """Paths are taken from the study file's folder, and a list may name a table that holds it."""
    if not isinstance(value, str | os.PathLike):
        return value
    text = os.fspath(value).strip()
    if key in PATH_KEYS and text.lower() not in PATH_KEYS[key]:
        return str(folder / text)
    columns = TABLE_COLUMNS.get(key, ())
    if key == "outages" and (
        text.endswith(".m") or (text.startswith("contab") and "." not in text)
    ):
        path = locate(text, folder, (".m",))
        rows, more = read_contab(path)
        notes += more
    elif columns and text.lower().endswith(tables.SUFFIXES):
        path = folder / text
        rows = tables.read_table(path, columns, key)
    else:
        return value
    origin[key] = str(path)
    origin |= {f"{key}.{at}": f"{path}, line {line}" for at, (line, _) in enumerate(rows)}
    return [row if len(columns) > 1 else row[columns[0]] for _, row in rows]
