"""Statements: assignments, `if` on a constant, and MATPOWER's column names."""

import re
from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Ints
from vsrplan.io.matlab.expressions import MAX_NESTING, Expressions, Value
from vsrplan.io.matlab.library import INDEX_FUNCTIONS
from vsrplan.io.matlab.scanner import Scanner

_SEPARATORS = ("\n", ";", ",")
_OPENERS = ("if", "for", "while", "switch", "try", "parfor")
_CLOSERS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch")


@dataclass(frozen=True)
class Script:
    variables: dict[str, Value]
    outputs: list[str]  # of the function line, if there is one
    row_lines: dict[str, Ints]  # by dotted name, for tables that stand written out


def evaluate(source: str, file: str) -> Script:
    return _Statements(Scanner(source, file)).run()


class _Statements(Expressions):
    def run(self) -> Script:
        scan = self.scan
        self._lines: dict[str, Ints] = {}
        self._skip_separators()
        is_function = scan.accept("function")
        outputs = self._header() if is_function else []
        stop = self._block(0)
        if stop in ("end", "endfunction") and is_function:
            scan.advance()
            self._skip_separators()
        # What follows `return`, or stands in a function that is never called, changes nothing.
        if scan.kind != "end" and scan.text not in ("return", "function"):
            scan.unexpected()
        if scan.text == "function" and not is_function:
            scan.fail("the function line must come first")
        return Script(self.variables, outputs, self._lines)

    def _skip_separators(self) -> None:
        while self.scan.text in _SEPARATORS:
            self.scan.advance()

    def _header(self) -> list[str]:
        scan = self.scan
        outputs = self._names() if scan.text == "[" else [scan.advance()]
        scan.expect("=")
        # Exporters put the file's name here, valid or not.
        rest = re.compile(r"[^\n;%]*").match(scan.source, scan.start)
        assert rest
        scan.jump(rest.end())
        return outputs

    def _names(self) -> list[str]:
        scan = self.scan
        names = []
        scan.expect("[")
        while not scan.accept("]"):
            if scan.kind != "name" and scan.text != "~":
                scan.unexpected()
            names.append(scan.advance())
            scan.accept(",")
        return names

    def _block(self, depth: int) -> str:
        """Run statements up to the word that ends the block, and return that word."""
        scan = self.scan
        if depth > MAX_NESTING:
            scan.fail(f"nested deeper than the limit of {MAX_NESTING}")
        while True:
            self._skip_separators()
            word = scan.text
            if word in ("", "else", "elseif", "end", "endif", "endfunction", "function", "return"):
                return word
            if word == "if":
                if self._conditional(depth) == "return":
                    return "return"
            elif word in _OPENERS:
                scan.fail(f"'{word}' is not supported in a case file; write the values out")
            elif scan.accept("define_constants"):
                for names in INDEX_FUNCTIONS.values():
                    self.variables |= {name: np.array([[float(n)]]) for name, n in names.items()}
            elif word == "[":
                self._column_names()
            else:
                self._assignment()
            if scan.kind != "end" and scan.text not in _SEPARATORS:
                scan.unexpected()

    def _conditional(self, depth: int) -> str:
        scan = self.scan
        opened = self.scan.start
        done = False
        word = "if"
        while word in ("if", "elseif", "else"):
            scan.advance()
            holds = not done
            if holds and word != "else":
                condition = self.numeric(self.expression())
                holds = bool(condition.size and condition.all())
            word = self._block(depth + 1) if holds else self._skip_block()
            done |= holds
        if word == "return":
            return word
        if word not in ("end", "endif"):
            scan.fail("this 'if' has no 'end'", opened)
        return scan.advance()

    def _skip_block(self) -> str:
        scan = self.scan
        blocks = 0
        brackets = 0
        while scan.kind != "end":
            if scan.kind == "sign":
                brackets += (scan.text in "([{") - (scan.text in ")]}")
            elif scan.kind == "name" and brackets == 0:
                if blocks == 0 and scan.text in ("else", "elseif", *_CLOSERS):
                    break
                blocks += (scan.text in _OPENERS) - (scan.text in _CLOSERS)
            scan.advance()
        return scan.text

    def _column_names(self) -> None:
        scan = self.scan
        names = self._names()
        scan.expect("=")
        values = list(INDEX_FUNCTIONS.get(scan.text, {}).values())
        if len(names) > len(values):
            scan.fail(f"only {', '.join(INDEX_FUNCTIONS)} can fill a list of names")
        scan.advance()
        if scan.accept("("):
            scan.expect(")")
        self.variables |= {
            name: np.array([[float(n)]]) for name, n in zip(names, values, strict=False)
        }

    def _assignment(self) -> None:
        scan = self.scan
        at = self.scan.start
        if scan.kind != "name":
            scan.unexpected()
        holder = self.variables
        path = [scan.advance()]
        while scan.accept("."):
            holder = holder.setdefault(path[-1], {})
            if not isinstance(holder, dict) or scan.kind != "name" or len(path) > MAX_NESTING:
                scan.fail(f"{'.'.join(path)} cannot take this field")
            path.append(scan.advance())
        name = path[-1]
        where = None
        if scan.text == "(" and name in holder:
            where = self.subscripts(holder[name], growing=True)
        if not scan.accept("="):
            scan.fail(f"'{'.'.join(path)}' does not start an assignment; no other code is run", at)
        dotted = ".".join(path)
        deleting = scan.follows(re.compile(r"\[\s*\]"))
        value = self.expression()
        if where is not None:
            holder[name] = self._changed(holder[name], where, None if deleting else value)
        else:
            holder[name] = value
        if self.row_lines and self.row_lines[0] is holder[name]:
            self._lines[dotted] = self.row_lines[1]
        elif where is None or len(holder[name]) != len(self._lines.get(dotted, ())):
            self._lines.pop(dotted, None)

    def _changed(self, matrix: Value, where: list[Ints], value: Value) -> Value:
        """A new matrix, since another variable may hold the old one."""
        if len(where) == 1:
            if min(matrix.shape) != 1:
                self.scan.fail("give both a row and a column index")
            first = np.zeros(1, dtype=np.intp)
            where = [first, where[0]] if matrix.shape[0] == 1 else [where[0], first]
        if value is None:
            self.reserve(matrix.size)
            for axis in (0, 1):
                spans = np.array_equal(where[1 - axis], np.arange(matrix.shape[1 - axis]))
                if spans and np.all(where[axis] < matrix.shape[axis]):
                    return np.delete(matrix, where[axis], axis)
            self.scan.fail("only whole rows or columns that exist can be deleted")
        wanted = (len(where[0]), len(where[1]))
        if self.numeric(value).size != 1:
            vectors = 1 in wanted and 1 in value.shape and value.size == wanted[0] * wanted[1]
            if value.shape != wanted and not vectors:
                sizes = ["×".join(map(str, shape)) for shape in (value.shape, wanted)]
                self.scan.fail(f"{sizes[0]} values do not fit {sizes[1]} cells")
            value = value.reshape(wanted)
        shape = [max(matrix.shape[axis], where[axis].max(initial=-1) + 1) for axis in (0, 1)]
        self.reserve(max(float(shape[0]) * shape[1], float(wanted[0]) * wanted[1]))
        changed = np.zeros(shape)
        changed[: matrix.shape[0], : matrix.shape[1]] = matrix
        changed[np.ix_(*where)] = value
        return changed
