"""The commands. Each passes its flags, as text, to the function of the same name."""

import json
import logging
import sys
from contextlib import redirect_stdout
from inspect import Parameter, Signature
from typing import Annotated, Any

import typer

import vsrplan
from vsrplan.commands import COMMANDS, FLAGS, Command
from vsrplan.run.clock import stopping_on_interrupt

# Exit statuses
ANSWERED = 0
NO_ANSWER = 1
BAD_INPUT = 2
WORKERS_LOST = 3

app = typer.Typer(
    help="Plan and operate variable series reactors on transmission grids.",
    epilog="Example: vsrplan loadability corridor --budget 0.1",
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
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def _option(name: str, flag: str, value: str, text: str) -> Parameter:
    option = typer.Option(flag, help=text, metavar=value or None, show_default=False)
    kind: Any = str | None if value else bool
    return Parameter(
        name,
        Parameter.KEYWORD_ONLY,
        default=None if value else False,
        annotation=Annotated[kind, option],
    )


def _register(name: str, command: Command) -> None:
    def call(given_input: str, as_json: bool, quiet: bool, **flags: object) -> None:
        raise typer.Exit(_execute(name, given_input, as_json, quiet, flags))

    source = typer.Argument(metavar="INPUT", help=command.takes)
    parameters = [
        Parameter("given_input", Parameter.KEYWORD_ONLY, annotation=Annotated[str, source]),
        *(
            _option(key, "--" + key.replace("_", "-"), FLAGS[key].value, FLAGS[key].help)
            for key in command.flags
        ),
        _option("as_json", "--json", "", "Print one JSON object and nothing else."),
        _option("quiet", "--quiet", "", "Show no progress."),
    ]
    call.__dict__["__signature__"] = Signature(parameters)
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(name, help=command.help, epilog=f"\b\nExample:\n  {command.example}")(call)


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
