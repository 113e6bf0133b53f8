"""Result files."""

import json
import math
from pathlib import Path
from typing import Any

from vsrplan.errors import InputError
from vsrplan.io.files import read_text, write_text
from vsrplan.records.common import Json

RESULT_FORMAT = "vsrplan-result"
RESULT_VERSION = 2
_PLAIN = frozenset({str, int, bool, type(None)})


def plain(value: object) -> Any:
    """Only what strict JSON holds: a number that is not finite becomes null."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    # A result may hold millions of values, so the commonest take no call.
    if isinstance(value, dict):
        return {
            str(key): item
            if type(item) in _PLAIN or (type(item) is float and item - item == 0)
            else plain(item)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def write_result(data: Json, path: Path) -> None:
    write_text(path, json.dumps(data, allow_nan=False) + "\n")


def read_json(path: Path) -> Json:
    try:
        data = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: it must hold one JSON object")
    return data


def require_version(found: object, newest: int, kind: str, file: object) -> None:
    if type(found) is not int or found < 1:
        raise InputError(f"{file}: the version of a {kind} file is a whole number, not {found!r}")
    if found > newest:
        raise InputError(
            f"{file}: this is a version {found} {kind} file; this vsrplan reads up to version "
            f"{newest}. Upgrade vsrplan."
        )


def load_result(source: object, name: str = "the result") -> Json:
    """From a file, a Result or its dictionary."""
    if isinstance(source, str | Path):
        name = str(source)
        data: object = read_json(Path(source))
    else:
        data = source.to_dict() if hasattr(source, "to_dict") else source
    if not isinstance(data, dict) or data.get("format") != RESULT_FORMAT:
        raise InputError(f"{name}: not a vsrplan result; save one with --out")
    require_version(data.get("version"), RESULT_VERSION, "result", name)
    if missing := [key for key in ("command", "case", "options", "warnings") if key not in data]:
        raise InputError(f"{name}: the result has no {', '.join(missing)}")
    return data
