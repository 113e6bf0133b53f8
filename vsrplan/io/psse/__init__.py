"""PSS/E cases: RAW in versions 29 to 35, and RAWX."""

from pathlib import Path

from vsrplan.grid.network import Network
from vsrplan.io.files import read_text
from vsrplan.io.psse.convert import to_network
from vsrplan.io.psse.raw import parse_raw
from vsrplan.io.psse.rawx import parse_rawx


def read_raw(path: Path) -> Network:
    return to_network(parse_raw(read_text(path), str(path)), path.stem)


def read_rawx(path: Path) -> Network:
    return to_network(parse_rawx(read_text(path), str(path)), path.stem)
