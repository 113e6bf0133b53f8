"""Expressions. A value is a 2-D array, a text, a list (cell array) or a dict (struct)."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from vsrplan.arrays import Ints
from vsrplan.io.matlab import library
from vsrplan.io.matlab.scanner import Scanner, unquote

Value: TypeAlias = Any  # whatever the file computes; `numeric` checks it where a matrix is needed

MAX_NESTING = 40  # well within Python's recursion limit
MAX_CELLS = 50_000_000  # in one matrix
MAX_WORK = 500_000_000  # cells computed by one file
ALL = slice(None)
_RANGE_ROUNDING = 1e-10  # of a step, so that 0:0.1:0.3 reaches its end
_QUOTED_LENGTH = 20  # of what is stuck to a number, in a message


class Expressions:
    def __init__(self, scanner: Scanner) -> None:
        self.scan = scanner
        self.variables: dict[str, Value] = {}
        self.row_lines: tuple[Value, Ints] | None = None  # of the matrix written out last
        self._depth = 0
        self._work = 0
        self._ends_used = 0
        self._in_list = False  # between brackets a blank separates elements
        self._ends: list[int] = []
        self._line = (0, 1)

    def expression(self, lowest: int = 1) -> Value:
        scan = self.scan
        self._depth += 1
        if self._depth > MAX_NESTING:
            scan.fail(f"nested deeper than the limit of {MAX_NESTING}")
        value = self._unary(lowest)
        while True:
            sign = scan.text if scan.kind == "sign" else ""
            if sign == ":" and lowest <= library.RANGE:
                value = self._range(value)
            elif sign not in library.OPERATORS or library.OPERATORS[sign][0] < lowest:
                break
            elif self._in_list and sign in "+-" and scan.spaced and not scan.space_follows():
                break  # [1 -2] has two elements
            else:
                scan.advance()
                value = self._binary(sign, value, self.expression(library.OPERATORS[sign][0] + 1))
        self._depth -= 1
        return value

    def numeric(self, value: Value) -> Value:
        if not isinstance(value, np.ndarray):
            self.scan.fail("a number or a matrix is needed here")
        return value

    def reserve(self, cells: float) -> None:
        """Refuse before allocating."""
        if not cells <= MAX_CELLS:
            self.scan.fail(f"a matrix larger than the limit of {MAX_CELLS:,} cells")
        self._work += int(cells)
        if self._work > MAX_WORK:
            self.scan.fail(f"the file computes more than the limit of {MAX_WORK:,} cells")

    def subscripts(self, matrix: Value, growing: bool = False) -> list[Ints]:
        """At `(`: zero-based rows and columns, or one linear index."""
        scan = self.scan
        shape = self.numeric(matrix).shape
        given = self._arguments(shape)
        if len(given) not in (1, 2):
            scan.fail("a matrix takes one or two indices")
        sizes = shape if len(given) == 2 else (matrix.size,)
        return [self._index(index, size, growing) for index, size in zip(given, sizes, strict=True)]

    def _index(self, index: Value, size: int, growing: bool) -> Ints:
        if index is ALL:
            return np.arange(size)
        flat = self.numeric(index).ravel(order="F")
        flat = np.flatnonzero(flat) + 1 if flat.dtype == bool else flat
        wrong = (flat != np.floor(flat)) | (flat < 1) | (flat > (MAX_CELLS if growing else size))
        if wrong.any():
            self.scan.fail(f"index {flat[wrong][0]:g} is not a whole number from 1 to {size}")
        return flat.astype(np.intp) - 1

    def _arguments(self, shape: tuple[int, ...] | None = None) -> list[Value]:
        scan = self.scan
        outer = self._in_list
        self._in_list = False
        scan.expect("(")
        values: list[Value] = []
        while scan.text != ")":
            if values:
                scan.expect(",")
            if shape is None:
                values.append(self.expression())
                continue
            # With one index, `end` counts all cells; only a vector makes that unambiguous here.
            self._ends.append(shape[min(len(values), 1)])
            mark = self._ends_used
            values.append(ALL if scan.accept(":") else self.expression())
            if self._ends_used > mark and len(values) == 1 and scan.text == ")" and shape[1] != 1:
                scan.fail("write `end` with both a row and a column index")
            self._ends.pop()
        self._in_list = outer
        scan.advance()
        return values

    def _unary(self, lowest: int) -> Value:
        scan = self.scan
        if scan.kind == "sign" and scan.text in ("-", "+", "~", "!"):
            sign = scan.advance()
            value = self.numeric(self.expression(max(lowest, library.UNARY)))
            self.reserve(value.size)
            return {"-": -1.0 * value, "+": 1.0 * value}.get(sign, value == 0)
        value = self._primary()
        while scan.text in ("'", ".'") and scan.kind == "sign":
            if lowest > library.POWER:
                scan.fail("put brackets around a power that is transposed")
            value = self.numeric(value).T
            scan.advance()
        return value

    def _primary(self) -> Value:
        scan = self.scan
        if scan.kind == "number":
            number = float(scan.advance().lower().replace("d", "e"))
            if not scan.spaced and scan.kind in ("name", "number"):
                scan.fail(f"'{number:g}{scan.text[:_QUOTED_LENGTH]}' is not a number")
            return np.array([[number]])
        if scan.kind == "string":
            return unquote(scan.advance())
        if scan.kind == "name":
            return self._named()
        if scan.text == "[":
            return self._matrix()
        if scan.text == "{":
            names = scan.plain_names()
            return names if names is not None else self._cells()
        if scan.text != "(":
            scan.unexpected()
        inside = self._arguments()
        if len(inside) != 1:
            scan.fail("brackets must hold one expression")
        return inside[0]

    def _cells(self) -> list[Value]:
        """A list; or a list of rows, if there are several rows and several columns."""
        rows = [row for row in self._rows("}")[0] if row]
        if len(rows) > 1 and len(rows[0]) > 1 and len({len(row) for row in rows}) == 1:
            return list(rows)
        return [cell for row in rows for cell in row]

    def _applied(self) -> bool:
        return self.scan.text == "(" and not (self._in_list and self.scan.spaced)

    def _named(self) -> Value:
        scan = self.scan
        at = self.scan.start
        name = scan.advance()
        if name == "end" and self._ends:
            self._ends_used += 1
            return np.array([[float(self._ends[-1])]])
        if name not in self.variables:
            if self._applied():
                return self._call(name, at)
            if name not in library.CONSTANTS:
                scan.fail(f"'{name}' is not defined, and no code is run to find out", at)
            return np.array([[library.CONSTANTS[name]]])
        value = self.variables[name]
        while scan.text == "." and isinstance(value, dict):
            scan.advance()
            if scan.text not in value:
                scan.fail(f"{name} has no field '{scan.text}'")
            value = value[scan.advance()]
        if isinstance(value, dict):
            scan.fail(f"the struct {name} cannot be used as a value")
        if not self._applied():
            return value
        where = self.subscripts(value)
        self.reserve(math.prod(len(index) for index in where))
        if len(where) == 2:
            return value[np.ix_(*where)]
        picked = value.ravel(order="F")[where[0]]
        if min(value.shape) != 1 and len(picked) > 1:
            scan.fail("give both a row and a column index")
        return picked[None, :] if value.shape[0] == 1 else picked[:, None]

    def _call(self, name: str, at: int) -> Value:
        if name not in library.FILLED and not any(name == known for known, _ in library.FUNCTIONS):
            self.scan.fail(f"the function '{name}' is not one that a case file may use", at)
        values = [self.numeric(value) * 1.0 for value in self._arguments()]
        if name in library.FILLED and len(values) in (1, 2):
            rows = max(self._scalar(values[0]), 0)
            columns = max(self._scalar(values[-1]), 0)
            self.reserve(max(rows * columns, rows, columns))
            return np.full((int(rows), int(columns)), library.FILLED[name])
        if (name, len(values)) not in library.FUNCTIONS:
            self.scan.fail(f"'{name}' with {len(values)} arguments is not supported", at)
        return self._compute(name, library.FUNCTIONS[name, len(values)], *values)

    def _scalar(self, value: Value) -> float:
        if self.numeric(value).size != 1 or not np.isfinite(value).all():
            self.scan.fail("one finite number is needed here")
        return float(value.item())

    def _binary(self, sign: str, left: Value, right: Value) -> Value:
        left = self.numeric(left) * 1.0
        right = self.numeric(right) * 1.0
        matrix_size = {
            "*": min(left.size, right.size),
            "/": right.size,
            "^": max(left.size, right.size),
        }
        if matrix_size.get(sign, 1) > 1:
            self.scan.fail(f"matrix algebra is not supported; for cell by cell, write .{sign}")
        return self._compute(sign, library.OPERATORS[sign][1], left, right)

    def _compute(self, name: str, operation: Callable[..., Value], *values: Value) -> Value:
        self.reserve(max(v.shape[0] for v in values) * max(v.shape[1] for v in values))
        try:
            with np.errstate(all="ignore", invalid="raise"):
                return np.atleast_2d(operation(*values))
        except FloatingPointError:
            self.scan.fail(f"'{name}' does not give a real number here")
        except (ValueError, KeyError):
            shapes = " and ".join("×".join(map(str, value.shape)) for value in values)
            self.scan.fail(f"'{name}' cannot be applied to sizes {shapes}")

    def _range(self, first: Value) -> Value:
        parts = [self._scalar(first)]
        while len(parts) < 3 and self.scan.accept(":"):
            parts.append(self._scalar(self.expression(library.RANGE + 1)))
        step = parts[1] if len(parts) == 3 else 1.0
        count = max(np.floor((parts[-1] - parts[0]) / step + _RANGE_ROUNDING) + 1, 0) if step else 0
        self.reserve(count)
        return (parts[0] + step * np.arange(count))[None, :]

    def _line_here(self) -> int:
        """Counted from the last call, so that a long file is walked once."""
        position, line = self._line
        self._line = (
            self.scan.start,
            line + self.scan.source.count("\n", position, self.scan.start),
        )
        return self._line[1]

    def _rows(self, closing: str) -> tuple[list[list[Value]], list[tuple[int, int]]]:
        """The elements by row, and each row's position and line."""
        scan = self.scan
        opened = self.scan.start
        outer = self._in_list
        self._in_list = True
        scan.advance()
        rows: list[list[Value]] = [[]]
        starts = []
        while scan.text != closing:
            if scan.kind == "end":
                scan.fail(f"this table has no closing {closing}; is the file cut short?", opened)
            if scan.accept(";") or scan.accept("\n"):
                rows.append([])
                continue
            if not rows[-1]:
                starts.append((scan.start, self._line_here()))
            rows[-1].append(self.expression())
            if (
                not scan.accept(",")
                and not scan.spaced
                and scan.text not in ("", ";", "\n", closing)
            ):
                scan.unexpected()
        self._in_list = outer
        scan.advance()
        return [row for row in rows if row], starts

    def _matrix(self) -> Value:
        line = self._line_here()
        if plain := self.scan.plain_matrix():
            self.reserve(plain[0].size)
            self.row_lines = (plain[0], line + np.array(plain[1]))
            return plain[0]
        rows, starts = self._rows("]")
        if rows and all(len(row) == 1 and isinstance(row[0], str) for row in rows):
            return [row[0] for row in rows]
        blocks: list[Value] = []
        for row, (at, _) in zip(rows, starts, strict=True):
            if not all(isinstance(part, np.ndarray) for part in row):
                self.scan.fail("a matrix can hold numbers only", at)
            if not (parts := [part for part in row if part.size]):
                continue
            self.reserve(sum(part.size for part in parts))
            if len({len(part) for part in parts}) > 1:
                self.scan.fail("the parts of this row differ in height", at)
            blocks.append(np.concatenate(parts, axis=1))
            if blocks[-1].shape[1] != blocks[0].shape[1]:
                self.scan.fail(
                    f"this row has {blocks[-1].shape[1]} values, but the first row of the table "
                    f"has {blocks[0].shape[1]}",
                    at,
                )
        matrix = np.vstack(blocks) if blocks else np.zeros((0, 0))
        if len(matrix) == len(starts):
            self.row_lines = (matrix, np.array([line for _, line in starts]))
        return matrix
