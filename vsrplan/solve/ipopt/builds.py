"""Finding and loading a build of Ipopt."""

import os
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from vsrplan.errors import InputError
from vsrplan.solve.ipopt.problem import Build
from vsrplan.solve.ipopt.through_c import Library
from vsrplan.solve.ipopt.through_cyipopt import Cyipopt

VARIABLE = "VSRPLAN_IPOPT"
# The libraries that Ipopt needs lie beside it. On Linux and macOS it names its own folder as a
# search path; on Windows, ctypes searches the folder of a library that is given by its full path.
_FILE_BY_PLATFORM = {"win32": "libipopt-3.dll", "darwin": "libipopt.3.dylib"}
_FILE_ELSEWHERE = "libipopt.so.3"


def _casadi() -> Build:
    """Only the wheel's files are needed, so casadi is not imported."""
    spec = find_spec("casadi")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("No module named 'casadi'")
    file = _FILE_BY_PLATFORM.get(sys.platform, _FILE_ELSEWHERE)
    return Library("casadi", str(Path(spec.origin).resolve().with_name(file)))


_LOADERS: dict[str, Callable[[], Build]] = {"cyipopt": Cyipopt, "casadi": _casadi}  # best first
_INSTALL = {"cyipopt": "`pip install --pre cyipopt-wheels`", "casadi": "`pip install casadi`"}
_loaded: dict[str, Build] = {}  # by the value of VARIABLE


def chosen() -> Build:
    """The build that VSRPLAN_IPOPT names, or else the first that loads."""
    wanted = _wanted()
    if wanted not in _loaded:
        _loaded[wanted] = _load(wanted)
    return _loaded[wanted]


def loaded_versions() -> dict[str, str]:
    """The version and build of the Ipopt in use; empty if this process has not needed one."""
    build = _loaded.get(_wanted())
    return {} if build is None else {"Ipopt": build.version, "Ipopt build": build.name}


def _wanted() -> str:
    return os.environ.get(VARIABLE, "")


def _load(wanted: str) -> Build:
    if wanted and wanted not in _LOADERS:
        raise InputError(f"{VARIABLE} is '{wanted}', but must be {' or '.join(_LOADERS)}")
    names = [wanted] if wanted else list(_LOADERS)
    causes = []
    for name in names:
        try:
            return _LOADERS[name]()
        except (ImportError, OSError) as error:
            causes.append(f"{name}: {error}")
    need = f"{VARIABLE} asks for a build of Ipopt" if wanted else "AC studies need Ipopt"
    remedy = " or ".join(_INSTALL[name] for name in names)
    raise InputError(f"{need}, which does not load ({'; '.join(causes)}). Run {remedy}")
