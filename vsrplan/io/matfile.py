"""MATLAB's .mat files."""

import io
import struct
import warnings
import zlib
from pathlib import Path

import numpy as np
from scipy.io import loadmat, savemat

from vsrplan.errors import InputError
from vsrplan.grid.network import Network
from vsrplan.io.files import MAX_FILE_BYTES, MAX_FILE_MB, read_bytes, replacing
from vsrplan.io.matrices import from_matrices, to_matrices

_HEADER = 128  # bytes; the last two give the byte order
_TAG = 8  # bytes before each element: its kind and its size
_COMPRESSED = 15  # a kind of element
_CHUNK = 2**24  # bytes unpacked at a time


def read_matfile(path: Path) -> Network:
    data = read_bytes(path)
    try:
        _require_bounded(data, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = loadmat(io.BytesIO(data), simplify_cells=True)
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(
            f"{path}: this is a version 7.3 file; save it with save(..., '-v7')"
        ) from None
    except Exception as error:  # SciPy raises whatever the damage leads to
        raise InputError(f"{path}: not a readable MAT file ({error})") from None
    cases = [
        name for name, value in variables.items() if isinstance(value, dict) and "bus" in value
    ]
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"{path}: it holds several cases: {', '.join(cases)}")
    if cases:
        fields = variables["mpc" if "mpc" in cases else cases[0]]
    else:
        fields = {name: value for name, value in variables.items() if not name.startswith("__")}
    return from_matrices(fields, path.stem, str(path))


def _require_bounded(data: bytes, path: Path) -> None:
    """A small file can unpack to any size."""
    order = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">"
    at = _HEADER
    room = MAX_FILE_BYTES
    while at + _TAG <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        stream = zlib.decompressobj()
        rest = data[at + _TAG : at + _TAG + size] if kind == _COMPRESSED else b""
        while rest and not stream.eof:
            room -= len(stream.decompress(rest, _CHUNK))
            rest = stream.unconsumed_tail
            if room < 0:
                raise InputError(f"{path}: unpacks to more than the limit of {MAX_FILE_MB} MB")
        at += _TAG + size


def write_matfile(network: Network, path: Path) -> None:
    fields = to_matrices(network)
    fields |= {key: np.array(fields[key], dtype=object)[:, None] for key in network.labels}
    with replacing(path) as scratch:
        savemat(scratch, {"mpc": fields}, appendmat=False, do_compression=True)
