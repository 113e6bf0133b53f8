"""Finding and loading a build of Ipopt."""

import os
from collections.abc import Callable

from vsrplan.errors import InputError
from vsrplan.solve.ipopt.problem import Build
from vsrplan.solve.ipopt.through_casadi import Casadi
from vsrplan.solve.ipopt.through_cyipopt import Cyipopt

VARIABLE = "VSRPLAN_IPOPT"

_LOADERS: dict[str, Callable[[], Build]] = {"cyipopt": Cyipopt, "casadi": Casadi}  # best first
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
