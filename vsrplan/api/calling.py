"""From a function's keyword arguments to its study."""

from collections.abc import Callable, Mapping
from functools import wraps
from importlib import import_module
from inspect import cleandoc, signature
from typing import ParamSpec, TypeVar

from vsrplan.commands import COMMANDS, Flag
from vsrplan.errors import InputError, suggestion
from vsrplan.records.common import Json

P = ParamSpec("P")
R = TypeVar("R")


def known_options_only(name: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """An unknown keyword is bad input like any other, where Python would raise TypeError."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        known = signature(function).parameters.keys()

        @wraps(function)
        def checked(*args: P.args, **kwargs: P.kwargs) -> R:
            for key in kwargs:
                if key not in known:
                    hint = suggestion(key, COMMANDS[name].options)
                    raise InputError(f"{name} has no option '{key}'{hint}")
            return function(*args, **kwargs)

        return checked

    return decorate


def command(function: Callable[P, R]) -> Callable[P, R]:
    """Check the keywords, and explain them in help()."""
    name = function.__name__
    lines = [f"{key}: {_explained(COMMANDS[name].flag(key))}" for key in COMMANDS[name].options]
    function.__doc__ = "\n".join([cleandoc(function.__doc__ or ""), "", *lines])
    return known_options_only(name)(function)


def _explained(flag: Flag) -> str:
    choices = (f"    {word}: {meaning}" for word, meaning in flag.choices.items())
    return "\n".join([flag.sentences, *choices])


def given(name: str, arguments: Mapping[str, object]) -> dict[str, object]:
    """The options that the caller gave, from the function's `locals()`."""
    return {key: arguments[key] for key in COMMANDS[name].options if arguments[key] is not None}


def run_study(name: str, arguments: Mapping[str, object]) -> Json:
    from vsrplan.runner import run

    study = import_module(f"vsrplan.studies.{name}").run
    return run(name, study, arguments["case"], given(name, arguments))
