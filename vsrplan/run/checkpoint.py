"""The progress of a long run, saved so that it can resume after a kill."""

import json
import time
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from vsrplan.errors import InputError
from vsrplan.io.files import replacing, require_writable
from vsrplan.io.results import plain, require_version
from vsrplan.records.common import Json

Arrays: TypeAlias = dict[str, NDArray[Any]]

CHECKPOINT_FORMAT = "vsrplan-checkpoint"
CHECKPOINT_VERSION = 1
OVERHEAD = 0.05  # of the run's time, at most, goes on saving


class Checkpoint:
    """A NumPy archive of JSON and plain arrays; nothing in it is ever executed."""

    def __init__(self, path: Path | None, identity: str) -> None:
        self._path = path
        self._identity = identity
        self._next_save = 0.0
        if path is not None:
            require_writable(path)

    def load(self) -> tuple[Json, Arrays] | None:
        if self._path is None or not self._path.exists():
            return None
        try:
            with np.load(self._path, allow_pickle=False) as archive:
                arrays = dict(archive)
            head = json.loads(arrays.pop("head").tobytes())
            if head["format"] != CHECKPOINT_FORMAT:
                raise ValueError
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{self._path}: not a vsrplan checkpoint; it was left as it is"
            ) from None
        require_version(head["version"], CHECKPOINT_VERSION, "checkpoint", self._path)
        if head["identity"] != self._identity:
            raise InputError(
                f"{self._path}: this checkpoint belongs to another study; "
                "delete it, or name another file"
            )
        return head["data"], arrays

    @property
    def due(self) -> bool:
        return self._path is not None and time.monotonic() >= self._next_save

    def save(self, data: Mapping[str, object], arrays: Mapping[str, Any] | None = None) -> None:
        if self._path is None:
            return
        began = time.monotonic()
        head = {
            "format": CHECKPOINT_FORMAT,
            "version": CHECKPOINT_VERSION,
            "identity": self._identity,
            "data": plain(data),
        }
        with replacing(self._path) as scratch, scratch.open("wb") as file:
            np.savez(
                file,
                head=np.frombuffer(json.dumps(head).encode(), dtype=np.uint8),
                **(arrays or {}),
            )
        self._next_save = began + (time.monotonic() - began) / OVERHEAD
