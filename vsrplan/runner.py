"""Running a command: read its input, run its study, and stamp and save the result."""

import os
import platform
import sys
import time
from collections.abc import Callable, Mapping

from threadpoolctl import threadpool_limits

from vsrplan._version import __version__
from vsrplan.commands import COMMANDS
from vsrplan.grid.devices import REACTOR
from vsrplan.grid.legend import legend
from vsrplan.grid.switched import not_taken
from vsrplan.io.files import require_writable
from vsrplan.io.results import RESULT_FORMAT, RESULT_VERSION, plain, write_result
from vsrplan.io.stored_options import stored_options
from vsrplan.io.study import read_study
from vsrplan.methods.duty import duty
from vsrplan.problem.adjusting import adjusted_kinds, warn_of_case
from vsrplan.problem.devices import require_sizes_in_use
from vsrplan.problem.lists import monitored_record, warn_of_deviation, with_monitored
from vsrplan.problem.problem import Problem
from vsrplan.problem.profiles import has_profiles
from vsrplan.problem.states import outage_of, takes_all_outages
from vsrplan.records.common import Json, Stamp
from vsrplan.run.clock import Deadline, interrupted, stopping_on_interrupt
from vsrplan.run.context import Context
from vsrplan.solve.ipopt import loaded_versions


def open_study(
    command: str, source: object, given: Mapping[str, object]
) -> tuple[Problem, Context]:
    overrides = {key: value for key, value in given.items() if value is not None}
    read = read_study(source, overrides, set(COMMANDS[command].options))
    options = read.options
    context = Context(
        Deadline.after(options.time_limit),
        jobs=options.jobs,
        scheduler=options.scheduler,
        checkpoint=options.checkpoint,
    )
    problem = Problem(read.network, options, read.origin, read.overridden)
    warn_of_case(problem, context)
    context.warn(*read.notes)
    for key in ("skip_insecure",) if has_profiles(problem) else ("overload_cost", "skip_insecure"):
        if getattr(options, key) and not options.secure and key in COMMANDS[command].options:
            problem.refuse(key, "it needs --secure (with --outages none for the base state alone)")
    require_sizes_in_use(problem)
    return with_monitored(problem, context), context


def stamped(command: str, problem: Problem, context: Context, found: Mapping[str, object]) -> Json:
    warn_of_deviation(problem, context, command, found.get("model"))
    if "adjusted" not in found:
        adjusted = adjusted_kinds(problem, context, in_ac=found.get("model") == "ac")
        found = {**found, "adjusted": adjusted} if problem.options.adjust else found
    # A validation gives its own, of the states that pass; and so does a run of hours.
    has_own = command == "validate" or "duty" in found
    if not has_own and (duties := duty(found, problem.options.least_current, context)):
        found = {**found, "duty": duties}
    stamp: Stamp = {
        "format": RESULT_FORMAT,
        "version": RESULT_VERSION,
        "vsrplan": __version__,
        "command": command,
        "case": problem.network.name,
        "fingerprint": problem.network.fingerprint,
        "options": stored_options(problem.options),
        "warnings": context.warnings.messages,
    }
    if problem.options.monitor:
        stamp["monitored"] = monitored_record(problem)
    if edit := problem.options.edit_model:
        stamp["edited_by"] = getattr(edit, "__qualname__", type(edit).__name__)
    result: Json = plain({**stamp, **found})
    if "states" in result and "splitting_outages" not in result and takes_all_outages(problem):
        studied = set(map(outage_of, result["states"]))
        result["outages_not_taken"] = [k + 1 for k in not_taken(problem.network, studied)]
    if command != "info" and (names := legend(problem.network, result)):
        result["names"] = plain(names)
    result["version"] = _format_version(result)
    return result


def _format_version(result: Json) -> int:
    """The oldest that holds it: a reader of version 1 takes every device for a reactor."""
    options = result["options"]
    listed = (
        options.get("sites"),
        options.get("candidates"),
        (result.get("plan") or {}).get("sites"),
    )
    kinds = {entry.get("kind") for entries in listed for entry in entries or []}
    return 1 if kinds | {options.get("device")} <= {None, REACTOR} else RESULT_VERSION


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


def run(
    command: str,
    study: Callable[[Problem, Context], Mapping[str, object]],
    source: object,
    given: Mapping[str, object],
) -> Json:
    began = time.perf_counter()
    problem, context = open_study(command, source, given)
    out = problem.options.out
    if out:
        if out.suffix.lower() != ".json" and out.suffix:
            problem.refuse("out", f"a result is JSON, and must not replace {out}; use a .json name")
        require_writable(out)
    # The matrices are small or sparse: BLAS threads would only spin.
    with threadpool_limits(1), stopping_on_interrupt():
        found = study(problem, context)
        if interrupted():
            context.warn("stopped by Ctrl-C: this is the best answer found so far")
        result = stamped(command, problem, context, found)
        result["input"] = os.fspath(source) if isinstance(source, str | os.PathLike) else None
        result["libraries"] = _versions()
        result["seconds"] = time.perf_counter() - began
        if out:
            write_result(result, out)
    return result
