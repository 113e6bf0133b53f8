"""The commands and their options. Free of heavy imports, so that --help is instant."""

from vsrplan.commands.command import Command
from vsrplan.commands.flags import FLAGS, GROUPS, PRINTING, Flag, spelt
from vsrplan.commands.table import COMMANDS, STEPS

__all__ = ["COMMANDS", "FLAGS", "GROUPS", "PRINTING", "STEPS", "Command", "Flag", "spelt"]
