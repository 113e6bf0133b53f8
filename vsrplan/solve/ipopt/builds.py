"""Finding and loading a build of Ipopt, with the linear solver that it is to use."""

import os
from collections.abc import Callable
from pathlib import Path

from vsrplan.errors import InputError
from vsrplan.solve.ipopt import linear_solvers, through_cyipopt
from vsrplan.solve.ipopt.linear_solvers import LinearSolver
from vsrplan.solve.ipopt.problem import Build
from vsrplan.solve.ipopt.through_c import Library
from vsrplan.solve.ipopt.through_casadi import Casadi

VARIABLE = "VSRPLAN_IPOPT"

# Best first.
_LOADERS: dict[str, Callable[[], Build]] = {"cyipopt": through_cyipopt.load, "casadi": Casadi}
_INSTALL = {"cyipopt": "`pip install --pre cyipopt-wheels`", "casadi": "`pip install casadi`"}
_loaded: dict[str, Build] = {}  # by the value of VARIABLE
_proven: set[tuple[Build, LinearSolver]] = set()


def chosen() -> tuple[Build, LinearSolver]:
    """The build that VSRPLAN_IPOPT names, or else the first that loads; and its linear solver."""
    wanted = _wanted()
    if wanted not in _loaded:
        _loaded[wanted] = _load(wanted)
    build = _loaded[wanted]
    solver = _linear_solver()
    if (build, solver) not in _proven:
        solver.require_in(build)
        _proven.add((build, solver))
    return build, solver


def loaded_versions() -> dict[str, str]:
    """The Ipopt in use. If this process has not needed one, what its workers were told to use."""
    build = _loaded.get(_wanted())
    solver = _linear_solver()
    found = {
        "Ipopt": build.version if build else "",
        "Ipopt build": build.name if build else _wanted(),
        "Ipopt linear solver": solver.name or ("default" if build else ""),
        "Ipopt linear library": solver.library,
    }
    return {name: value for name, value in found.items() if value}


def _wanted() -> str:
    return os.environ.get(VARIABLE, "")


def _linear_solver() -> LinearSolver:
    name = os.environ.get(linear_solvers.VARIABLE, "")
    return LinearSolver(name.lower(), os.environ.get(linear_solvers.LIBRARY_VARIABLE, ""))


def _load(wanted: str) -> Build:
    if wanted and wanted not in _LOADERS:
        return _from_file(wanted)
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


def _from_file(path: str) -> Build:
    if not Path(path).is_file():
        raise InputError(
            f"{VARIABLE} is '{path}', but must be {' or '.join(_LOADERS)}, "
            "or the path of an Ipopt library"
        )
    try:
        return Library(path, str(Path(path).resolve()))
    except (OSError, AttributeError) as error:
        raise InputError(f"{VARIABLE}: {path} does not load as Ipopt: {error}") from None
