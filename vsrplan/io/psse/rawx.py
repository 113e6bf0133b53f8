"""A RAWX file, which is JSON, as records."""

import json

from vsrplan.errors import InputError, listing
from vsrplan.io.psse.layouts import LAYOUTS, NEWEST, places
from vsrplan.io.psse.records import Contents, Record

_SOLVER_SETTINGS = ("general", "gauss", "newton", "adjust", "tysl", "solver", "rating")


def parse_rawx(source: str, file: str) -> Contents:
    tables = _object(_object(_decoded(source, file)).get("network"))
    if "caseid" not in tables:
        raise InputError(f"{file}: not a PSS/E RAWX file: it has no network with a caseid")
    headers = _records(file, "caseid", tables.pop("caseid"))
    if len(headers) != 1:
        raise InputError(f"{file}: caseid must have one row")
    if (version := headers[0].whole("rev", NEWEST)) > NEWEST:
        headers[0].fail(f"it is version {version:g}; RAWX is read up to version {NEWEST}")
    contents = Contents(file, headers[0], has_lines=False)
    unknown = []
    for kind, table in tables.items():
        if kind not in LAYOUTS:
            if kind not in _SOLVER_SETTINGS and _object(table).get("data"):
                unknown.append(kind)
        elif records := _records(file, kind, table):
            contents.records[kind] = records
            known = places(kind, NEWEST)
            unknown += [f"{kind}.{name}" for name in records[0].places if name not in known]
    if unknown:
        contents.notes.append(f"not known, and left out: {listing(unknown)}")
    return contents


def _decoded(source: str, file: str) -> object:
    def once_each(pairs: list[tuple[str, object]]) -> dict[str, object]:
        found: dict[str, object] = {}
        for key, value in pairs:
            name = _printable(key).lower()
            if name in found:
                raise InputError(f"{file}: '{name}' is given twice")
            found[name] = value
        return found

    try:
        # Numbers stay text, so that both formats are checked in one place.
        return json.loads(
            source,
            parse_float=str,
            parse_int=str,
            parse_constant=str,
            object_pairs_hook=once_each,
            strict=False,
        )
    except json.JSONDecodeError as error:
        raise InputError(f"{file}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{file}: not a PSS/E RAWX file: it is nested too deeply") from None


def _object(value: object) -> dict[str, object]:
    return value if isinstance(value, dict) else {}


def _printable(text: str) -> str:
    """JSON can spell half of a character, which no terminal or file takes."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _records(file: str, kind: str, table: object) -> list[Record]:
    names = _object(table).get("fields")
    rows = _object(table).get("data")
    if not isinstance(names, list) or not isinstance(rows, list):
        raise InputError(f"{file}: {kind} needs the lists 'fields' and 'data'")
    layout = {_printable(str(name)).strip().lower(): (0, at) for at, name in enumerate(names)}
    if len(layout) < len(names):
        raise InputError(f"{file}: {kind} names a field twice")
    if rows and not isinstance(rows[0], list):  # a single row may stand without its brackets
        rows = [rows]
    where = f"{file}, {kind} row"
    records = []
    for at, row in enumerate(rows, 1):
        if not isinstance(row, list) or not all(isinstance(value, str | None) for value in row):
            raise InputError(f"{where} {at}: not a list of numbers and names")
        if len(row) > len(names):
            raise InputError(f"{where} {at}: {len(row)} values for {len(names)} fields")
        if row:
            values = [_printable(value or "") for value in row]
            records.append(Record(where, (at,), (values,), layout))
    return records
