"""One function for each command. Its keyword arguments are the command's flags."""

from collections.abc import Callable
from importlib import import_module
from inspect import Parameter, Signature, cleandoc
from typing import Any, TypeVar

from vsrplan.commands import COMMANDS, FLAGS
from vsrplan.result import Result

F = TypeVar("F", bound=Callable[..., Any])


def _command(function: F) -> F:
    """Show the options in help() and in editors."""
    command = COMMANDS[function.__name__]
    keys = (*command.flags, *command.more)
    options = [Parameter(key, Parameter.KEYWORD_ONLY, default=None) for key in keys]
    signature = Signature(
        [Parameter(function.__code__.co_varnames[0], Parameter.POSITIONAL_OR_KEYWORD), *options]
    )
    function.__dict__["__signature__"] = signature
    lines = [f"{key}: {FLAGS[key].help}" for key in keys]
    function.__doc__ = "\n".join([cleandoc(function.__doc__ or ""), "", *lines])
    return function


def _run(command: str, case: Any, options: dict[str, Any]) -> Result:
    from vsrplan.runner import run

    study = import_module(f"vsrplan.studies.{command}").run
    return Result(run(command, study, case, options))


@_command
def info(case: Any, **options: Any) -> Result:
    """Count what a case holds, and list what is doubtful in it."""
    return _run("info", case, options)


@_command
def powerflow(case: Any, **options: Any) -> Result:
    """Solve the power flow of the base state and of each outage."""
    return _run("powerflow", case, options)


@_command
def loadability(case: Any, **options: Any) -> Result:
    """Find the greatest factor on the load that the grid can carry, with and without devices.

    With outages, the headline figures are those of the worst state.
    """
    return _run("loadability", case, options)


@_command
def dispatch(case: Any, **options: Any) -> Result:
    """Find the cheapest dispatch and device settings; in AC, objective="losses" is the other goal."""
    return _run("dispatch", case, options)


@_command
def allocate(case: Any, **options: Any) -> Result:
    """Choose at most `count` sites for the weighted mean or worst loadability, or the cost."""
    return _run("allocate", case, options)


@_command
def operate(case: Any, **options: Any) -> Result:
    """Find each state's best settings for the devices at `sites`."""
    return _run("operate", case, options)


@_command
def invest(case: Any, **options: Any) -> Result:
    """Choose the sites that give the least yearly cost of operation and devices together."""
    return _run("invest", case, options)


@_command
def expand(case: Any, **options: Any) -> Result:
    """Choose the new lines and devices that serve every state at least cost."""
    return _run("expand", case, options)


@_command
def validate(case: Any, **options: Any) -> Result:
    """Judge a plan in AC. `plan` is a Result, a dictionary, a Network or a file."""
    return _run("validate", case, options)


@_command
def report(result: Any, **options: Any) -> Result:
    """Write a Result, or a saved one, as a page or as tables. `files` lists what was written."""
    from vsrplan.studies.report import run

    return Result(run(result, options))


@_command
def init(case: Any, **options: Any) -> Result:
    """Write a study file that runs as it is. An existing file is never replaced."""
    from vsrplan.studies.init import run

    return Result(run(case, options))
