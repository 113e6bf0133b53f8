"""Decimal commas and thousands separators: settled by the table as a whole, never guessed."""

import re

from vsrplan.errors import InputError

_NUMERAL = re.compile(r"[+-]?[\d.,][\d.,' \xa0\u202f]{0,60}(?:[eE][+-]?\d+)?")
_FORMS = {  # by decimal mark: a whole part, plain or in thousands, then the fraction
    mark: re.compile(
        rf"([+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{other}' \xa0\u202f]\d{{3}})+))(?:[{mark}](\d*))?([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
Row = tuple[int, list[str]]  # line number and cells


def _readings(cell: str) -> dict[str, str]:
    """The cell as a standard number, for each decimal mark under which it is one."""
    if cell.isdecimal() or not _NUMERAL.fullmatch(cell):
        return {}
    readings = {}
    for mark, form in _FORMS.items():
        match = form.fullmatch(cell)
        if match is None:
            continue
        integer, fraction, exponent = match.groups("")
        if fraction or integer.strip("+-"):
            digits = re.sub(r"[^\d+-]", "", integer)
            readings[mark] = f"{digits}.{fraction}{exponent}" if fraction else digits + exponent
    return readings


def standardised(rows: list[Row], delimiter: str, place: str) -> list[Row]:
    readings = {cell: _readings(cell) for _, cells in rows for cell in cells}
    proof: dict[str, tuple[int, str]] = {}
    for line, cells in rows:
        for cell in cells:
            if len(readings[cell]) == 1:
                proof.setdefault(next(iter(readings[cell])), (line, cell))
    if len(proof) == 2 and delimiter:
        (one, first), (other, second) = proof.values()
        raise InputError(
            f"{place}: decimal points and commas are mixed: "
            f"'{first}' in line {one}, '{second}' in line {other}"
        )

    def settled(line: int, cell: str) -> str:
        options = readings[cell]
        if len(set(options.values())) < 2:
            return next(iter(options.values()), cell)
        if len(proof) == 1 and delimiter:
            return options[next(iter(proof))]
        if "," not in cell and delimiter != ";":  # only semicolons suggest that 1.234 is 1234
            return options["."]
        raise InputError(
            f"{place}, line {line}: '{cell}' could be {' or '.join(options.values())}; "
            "write it with no thousands separator, or with four decimals"
        )

    return [(line, [settled(line, cell) for cell in cells]) for line, cells in rows]
