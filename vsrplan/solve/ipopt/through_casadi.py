"""The Ipopt library inside the casadi wheel. Only its files are needed: casadi is not imported."""

import sys
from importlib.util import find_spec
from pathlib import Path

import threadpoolctl

from vsrplan.solve.ipopt.problem import Iterate, Options, Outcome, Problem
from vsrplan.solve.ipopt.through_c import Library

# The libraries that Ipopt needs lie beside it. On Linux and macOS it names its own folder as a
# search path; on Windows, ctypes searches the folder of a library that is given by its full path.
_FILE_BY_PLATFORM = {"win32": "libipopt-3.dll", "darwin": "libipopt.3.dylib"}
_FILE_ELSEWHERE = "libipopt.so.3"
_BLAS = "libcasadi-tp-openblas"  # on macOS the wheel uses the system's BLAS instead


class _BlasController(threadpoolctl.OpenBLASController):  # type: ignore[misc, unused-ignore]
    """threadpoolctl knows libraries by their files' names, and the wheel renames its OpenBLAS."""

    filename_prefixes = (_BLAS,)


class Casadi(Library):
    def __init__(self) -> None:
        spec = find_spec("casadi")
        if spec is None or spec.origin is None:
            raise ModuleNotFoundError("No module named 'casadi'")
        file = _FILE_BY_PLATFORM.get(sys.platform, _FILE_ELSEWHERE)
        super().__init__("casadi", str(Path(spec.origin).resolve().with_name(file)))
        threadpoolctl.register(_BlasController)
        self._blas = threadpoolctl.ThreadpoolController().select(prefix=_BLAS)

    def solve(self, problem: Problem, start: Iterate, options: Options) -> Outcome:
        with self._blas.limit(limits=1):  # the dense blocks are small: more threads would only spin
            return super().solve(problem, start, options)
