"""The options as a result keeps them: given again as keywords, they repeat the study."""

import os
from typing import Any

from vsrplan.grid.network import Network
from vsrplan.io.matrices import to_matrices
from vsrplan.io.options import Options
from vsrplan.io.results import RESULT_FORMAT
from vsrplan.records.common import Json

_STAMP = ("format", "version", "command", "case", "fingerprint", "options", "warnings")
_OF_A_SECURE_PLAN = ("secure", "insecure", "insecure_skipped", "overloads", "load_factor")
_READ_FROM_A_RESULT = {
    "plan": ("plan", "states", "state", "branches", *_OF_A_SECURE_PLAN),
    "start": ("buses", "generators", "devices"),
}


def stored_options(options: Options) -> Json:
    """`edit_model` is code, so a result can only name it."""
    stored = options.model_dump(exclude={"out", "edit_model", "plan", "start"}, exclude_unset=True)
    for key in sorted(options.model_fields_set & _READ_FROM_A_RESULT.keys()):
        stored[key] = _as_data(getattr(options, key), _READ_FROM_A_RESULT[key])
    return stored


def _as_data(value: Any, parts: tuple[str, ...]) -> object:
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, Network):
        return {key: _spelled(matrix) for key, matrix in to_matrices(value).items()}
    data = value.to_dict() if hasattr(value, "to_dict") else dict(value)
    if data.get("format") == RESULT_FORMAT:
        return {key: data[key] for key in (*_STAMP, *parts) if key in data}
    return {key: _records(item) for key, item in data.items()}


def _records(item: Any) -> object:
    return item.to_dict("records") if hasattr(item, "columns") else item


def _spelled(matrix: object) -> object:
    """JSON has no infinity, and a limit that is absent must not turn into one that is unknown."""
    values = matrix.tolist() if hasattr(matrix, "tolist") else matrix
    if isinstance(values, list | tuple):
        return [_spelled(value) for value in values]
    return str(values) if values in (float("inf"), float("-inf")) else values
