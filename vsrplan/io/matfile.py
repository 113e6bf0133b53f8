"""MATLAB's .mat files."""

import io
import struct
import warnings
import zlib
from pathlib import Path

import numpy as np

from vsrplan.errors import InputError
from vsrplan.grid.network import Network
from vsrplan.io.files import MAX_FILE_BYTES, read_bytes, replacing
from vsrplan.io.matrices import from_matrices, to_matrices

_HEADER, _COMPRESSED = 128, 15


def read_matfile(path: Path) -> Network:
    from scipy.io import loadmat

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
    loose = {name: value for name, value in variables.items() if not name.startswith("__")}
    return from_matrices(
        variables["mpc" if "mpc" in cases else cases[0]] if cases else loose, path.stem, str(path)
    )


def _require_bounded(data: bytes, path: Path) -> None:
    """A small file can unpack to any size."""
    order, at, room = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">", _HEADER, MAX_FILE_BYTES
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        stream, rest = (
            zlib.decompressobj(),
            data[at + 8 : at + 8 + size] if kind == _COMPRESSED else b"",
        )
        while rest and not stream.eof:
            room -= len(stream.decompress(rest, 2**24))
            rest = stream.unconsumed_tail
            if room < 0:
                raise InputError(
                    f"{path}: unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MB"
                )
        at += 8 + size


def write_matfile(network: Network, path: Path) -> None:
    from scipy.io import savemat

    fields = to_matrices(network)
    fields |= {key: np.array(fields[key], dtype=object)[:, None] for key in network.labels}
    with replacing(path) as scratch:
        savemat(scratch, {"mpc": fields}, appendmat=False, do_compression=True)
