"""Finding a profile's file, and finding it again, unchanged, for a saved result."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from vsrplan.errors import InputError
from vsrplan.io.entries import ProfileFile
from vsrplan.io.files import read_bytes
from vsrplan.io.locate import is_installed, locate
from vsrplan.io.options import PROFILE_KEYS, Options

_SUFFIXES = (".csv", ".m")  # that a name may leave out


def with_profile_files(
    options: Options, folders: Mapping[str, Path], origin: Mapping[str, str]
) -> Options:
    """Each file by its full path and its digest, which results and checkpoints then hold."""
    pinned: dict[str, object] = {}
    for key in PROFILE_KEYS:
        given = getattr(options, key)
        try:
            if isinstance(given, list):
                pinned[key] = [_pinned(entry, folders[key]) for entry in given]
            elif given is not None:
                pinned[key] = _pinned(given, folders[key])
        except InputError as error:
            place = f"{origin[key]}: {key}" if key in origin else key
            raise InputError(f"{place}: {error}") from None
    return options.model_copy(update=pinned)


def _pinned(entry: ProfileFile, folder: Path) -> ProfileFile:
    if entry.text is not None or entry.digest is not None:
        return entry
    path = locate(entry.file, folder, _SUFFIXES)
    # What comes with a package is found by its name on any machine.
    file = path.name if is_installed(path) else str(path.resolve())
    return ProfileFile(file=file, digest=_digest(path))


def find_profile(entry: ProfileFile, folders: Sequence[Path]) -> Path:
    """A file that has moved is sought in `folders`, and known by its digest."""
    name = entry.file.replace("\\", "/").rpartition("/")[2]
    changed = None
    for sought, folder in [(entry.file, Path()), *((name, folder) for folder in folders)]:
        try:
            path = locate(sought, folder, _SUFFIXES)
        except InputError:
            continue
        if entry.digest in (None, _digest(path)):
            return path
        changed = changed or path
    if changed:
        raise InputError(
            f"{changed} has changed since the result was made; name it again to use it as it is now"
        )
    raise InputError(f"{entry.file}: no such file; if it has moved, name it again")


def _digest(path: Path) -> str:
    """Line ends do not count: version control changes them between systems."""
    return hashlib.sha256(read_bytes(path).replace(b"\r\n", b"\n")).hexdigest()
