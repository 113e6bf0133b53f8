"""The commands. Each passes its flags, as text, to the function of the same name."""

import json
import logging
import sys
from contextlib import redirect_stdout
from inspect import Parameter, Signature
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import vsrplan
from vsrplan.cli.help import command_help, overview, usage
from vsrplan.commands import COMMANDS, PRINTING, Command, Flag, spelt
from vsrplan.run.clock import stopping_on_interrupt

# Exit statuses
ANSWERED = 0
NO_ANSWER = 1
BAD_INPUT = 2
WORKERS_LOST = 3


class _Program(TyperGroup):
    def get_usage(self, ctx: object) -> str:
        return usage()

    def get_help(self, ctx: object) -> str:
        return overview()


class _Subcommand(TyperCommand):
    def get_usage(self, ctx: object) -> str:
        return usage(str(self.name))

    def get_help(self, ctx: object) -> str:
        return command_help(str(self.name))


app = typer.Typer(
    cls=_Program,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"vsrplan {vsrplan.__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


def _option(name: str, key: str, flag: Flag) -> Parameter:
    option = typer.Option(spelt(key))
    kind: Any = str | None if flag.value else bool
    return Parameter(
        name,
        Parameter.KEYWORD_ONLY,
        default=None if flag.value else False,
        annotation=Annotated[kind, option],
    )


def _register(name: str, command: Command) -> None:
    def call(given_input: str, as_json: bool, quiet: bool, **flags: object) -> None:
        raise typer.Exit(_execute(name, given_input, as_json, quiet, flags))

    source = typer.Argument(metavar="INPUT")
    parameters = [
        Parameter("given_input", Parameter.KEYWORD_ONLY, annotation=Annotated[str, source]),
        *(_option(key, key, command.flag(key)) for key in command.flags),
        _option("as_json", "json", PRINTING["json"]),
        _option("quiet", "quiet", PRINTING["quiet"]),
    ]
    call.__dict__["__signature__"] = Signature(parameters)
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(name, cls=_Subcommand)(call)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        _tell(prefix + record.getMessage())


def _tell(message: str) -> None:
    from vsrplan.report.blocks import printable

    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def _execute(name: str, source: str, as_json: bool, quiet: bool, flags: dict[str, object]) -> int:
    log = logging.getLogger("vsrplan")
    log.handlers = [_Notes()]
    log.propagate = False
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    given = {key: value for key, value in flags.items() if value is not False}
    try:
        with redirect_stdout(sys.stderr):  # whatever a library prints must not mix with the answer
            result: vsrplan.Result = getattr(vsrplan, name)(source, **given)
    except vsrplan.InputError as error:
        _tell(f"error: {error}")
        return BAD_INPUT
    except vsrplan.WorkerError as error:
        _tell(f"error: {error}")
        return WORKERS_LOST
    with stopping_on_interrupt():  # the best answer so far is this one, and whole
        if as_json:
            print(json.dumps(result.to_dict()))
        else:
            from vsrplan.report.terminal import show

            show(result.to_dict())
    return ANSWERED if result.ok else NO_ANSWER


for _name, _command in COMMANDS.items():
    _register(_name, _command)
