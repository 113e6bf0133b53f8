"""Running a command: read its input, run its study, and stamp and save the result."""

import os
import platform
import sys
import time
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

from vsrplan._version import __version__
from vsrplan.clock import interrupted, stopping_on_interrupt
from vsrplan.commands import COMMANDS
from vsrplan.errors import InputError, suggestion
from vsrplan.io.files import require_writable
from vsrplan.io.results import RESULT_FORMAT, RESULT_VERSION, plain, write_result
from vsrplan.io.stored_options import stored_options
from vsrplan.io.study import read_study
from vsrplan.solve.ipopt import loaded_versions
from vsrplan.studies.study import Study


def open_study(command: str, source: Any, given: dict[str, Any]) -> Study:
    keys = {*COMMANDS[command].flags, *COMMANDS[command].more}
    for key in given.keys() - keys:
        raise InputError(f"{command} has no option '{key}'{suggestion(key, keys)}")
    return Study(read_study(source, {k: v for k, v in given.items() if v is not None}, keys))


def stamped(command: str, study: Study, found: dict[str, Any]) -> dict[str, Any]:
    stamp = {
        "format": RESULT_FORMAT,
        "version": RESULT_VERSION,
        "vsrplan": __version__,
        "command": command,
        "case": study.network.name,
        "fingerprint": study.network.fingerprint,
        "options": stored_options(study.options),
        "warnings": study.warnings,
    }
    if edit := study.options.edit_model:
        stamp["edited_by"] = getattr(edit, "__qualname__", type(edit).__name__)
    return plain(stamp | found)


def _versions() -> dict[str, str]:
    """Of the numerical libraries that this process has loaded."""
    versions = {"Python": platform.python_version()}
    versions |= {
        name: sys.modules[name].__version__
        for name in ("numpy", "scipy", "pyomo")
        if name in sys.modules
    }
    if highs := sys.modules.get("highspy"):
        versions["HiGHS"] = highs.Highs().version()
    return versions | loaded_versions()


def run(command: str, source: Any, given: dict[str, Any]) -> dict[str, Any]:
    began = time.perf_counter()
    study = open_study(command, source, given)
    if out := study.options.out:
        if out.suffix.lower() != ".json" and out.suffix:
            study.refuse("out", f"a result is JSON, and must not replace {out}; use a .json name")
        require_writable(out)
    module = import_module(f"vsrplan.studies.{command}")
    # The matrices are small or sparse: BLAS threads would only spin.
    with threadpool_limits(1), stopping_on_interrupt():
        result = stamped(command, study, module.run(study))
        if interrupted():
            study.warn("stopped by Ctrl-C: this is the best answer found so far")
            result["warnings"] = study.warnings
    result["input"] = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    result["libraries"] = _versions()
    result["seconds"] = time.perf_counter() - began
    if out:
        write_result(result, out)
    return result
