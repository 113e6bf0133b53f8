"""From a study's input and keyword arguments to a network and checked options."""

from dataclasses import dataclass
from typing import Any

from vsrplan.grid.network import Network
from vsrplan.io.case import read_case
from vsrplan.io.options import Options, parse


@dataclass(frozen=True)
class StudyInput:
    network: Network
    options: Options
    origin: dict[str, str]  # the file behind each option that came from one


def read_study(source: Any, overrides: dict[str, Any], keys: set[str]) -> StudyInput:
    options = parse(Options, overrides, {})
    return StudyInput(read_case(source), options, {})
