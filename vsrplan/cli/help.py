"""The text of --help. It is laid out here, as Typer has no plain groups and cuts summaries."""

import textwrap
from collections.abc import Mapping

from vsrplan.commands import COMMANDS, GROUPS, PRINTING, STEPS, Command, Flag, spelt

WIDTH = 79
INDENT = "  "
MEANING_COLUMN = 26
_UNBROKEN = "\N{NO-BREAK SPACE}"

_ABOUT = (
    "Site and set series devices on a transmission grid: variable reactors, SSSCs and phase "
    "shifters. 'vsrplan COMMAND --help' explains a command. The case 'corridor' comes with "
    "vsrplan, to try them on."
)
_HELP = Flag("", "Show this help.")
_VERSION = Flag("", "Show the version.")
_EXAMPLES = ("vsrplan info corridor", "vsrplan dispatch corridor --secure --emergency-rating B")
_EXIT_STATUS = (
    "0 an answer; 1 no answer, or the plan does not pass; 2 bad input; 3 the workers were lost; "
    "130 stopped by Ctrl-C with no answer."
)


def usage(name: str = "COMMAND") -> str:
    return f"Usage: vsrplan {name} [OPTIONS] INPUT"


def overview() -> str:
    column = len(INDENT) + max(map(len, COMMANDS)) + len(INDENT)
    steps = [
        _section(
            title, [line for name in step for line in _entry(name, step[name].summary, column)]
        )
        for title, step in STEPS.items()
    ]
    options = _entry("--version", _VERSION.help, column) + _entry("--help", _HELP.help, column)
    parts = [
        usage(),
        _paragraph(_ABOUT),
        *steps,
        _section("Options", options),
        _section("Exit status", [_paragraph(_EXIT_STATUS)]),
        _examples(_EXAMPLES),
    ]
    return "\n\n".join(parts)


def command_help(name: str) -> str:
    command = COMMANDS[name]
    groups = [
        _section(title, [line for key in flags for line in _flag(key, flags[key])])
        for title, flags in _grouped(command).items()
    ]
    parts = [
        usage(name),
        _paragraph(command.about),
        _paragraph(f"INPUT is {command.takes}."),
        *groups,
        _examples(command.examples),
    ]
    return "\n\n".join(parts)


def _grouped(command: Command) -> dict[str, dict[str, Flag]]:
    """Each flag once: the main ones, and then the others by their groups."""
    others = set(command.flags) - set(command.main)
    groups = {"Main options": {key: command.flag(key) for key in command.main}}
    for title, keys in GROUPS.items():
        groups[title] = {key: command.flag(key) for key in keys if key in others}
    groups["Output"] |= {**PRINTING, "help": _HELP}
    return {title: flags for title, flags in groups.items() if flags}


def _flag(key: str, flag: Flag) -> list[str]:
    head = f"{spelt(key)} {flag.value}".rstrip()
    meaning = flag.sentences.replace("Default: ", "Default:" + _UNBROKEN)
    return _entry(head, meaning, MEANING_COLUMN) + _choices(flag.choices)


def _choices(choices: Mapping[str, str]) -> list[str]:
    margin = " " * MEANING_COLUMN
    column = len(margin + INDENT) + max(map(len, choices), default=0) + len(INDENT)
    return [line for word in choices for line in _entry(margin + word, choices[word], column)]


def _entry(head: str, meaning: str, column: int) -> list[str]:
    """A head that reaches into the column gets a line of its own."""
    head = INDENT + head
    margin = " " * column
    if len(head + INDENT) > column:
        return [head, *_wrapped(meaning, margin, margin)]
    return _wrapped(meaning, head.ljust(column), margin)


def _wrapped(text: str, first: str, later: str) -> list[str]:
    lines = textwrap.wrap(
        text, WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )
    return [line.replace(_UNBROKEN, " ") for line in lines]


def _paragraph(text: str) -> str:
    return "\n".join(_wrapped(text, INDENT, INDENT))


def _section(title: str, lines: list[str]) -> str:
    return "\n".join([f"{title}:", *lines])


def _examples(lines: tuple[str, ...]) -> str:
    return _section("Examples" if len(lines) > 1 else "Example", [INDENT + line for line in lines])
