"""A study file as it is written: the case that it names, and its unchecked options."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from vsrplan.errors import InputError, suggestion
from vsrplan.io.files import read_text
from vsrplan.io.locate import locate
from vsrplan.io.options import Options
from vsrplan.io.results import require_version
from vsrplan.io.schema import key_name

STUDY_VERSION = 1


@dataclass(frozen=True)
class StudyFile:
    case: Path
    values: dict[str, object]  # by the name of an option


def read_study_file(path: Path) -> StudyFile:
    values = read_toml(path)
    require_version(values.pop("version", STUDY_VERSION), STUDY_VERSION, "study", path)
    case = _case_of(path, values.pop("case", None))
    for key in values:
        if key not in Options.model_fields:
            raise InputError(f"{path}: unknown key '{key}'{suggestion(key, Options.model_fields)}")
    return StudyFile(case, values)


def read_toml(path: Path) -> dict[str, object]:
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


def _case_of(study: Path, name: object) -> Path:
    if not isinstance(name, str):
        raise InputError(f'{study}: it must name its grid, as in: case = "case30"')
    try:
        if name.strip().lower().endswith(".toml"):
            raise InputError("a study file cannot name another one")
        return locate(name.strip(), study.parent, (".m",))
    except InputError as error:
        raise InputError(f"{study}: case: {error}") from None
