"""Runs the examples of a page of the manual, and holds the outputs that it shows to the real ones.

A `text` block shows what the example before it prints. A comment above it says which parts:

    <!-- shown: answer; New devices; Verdicts/4 -->
    <!-- varies: hour\\s+(\\d+) -->

`answer` is the first paragraph, and any other part is a table, by the start of its title; `/4` keeps
four lines below the title. `[...]` stands for what is left out, and `…` for the group in `varies`:
a value that depends on which of several equal optima a solver returns.

In a section that shows an output, each decimal in the prose must be in one of the page's outputs,
or be declared as `<!-- derived: 4.8 -->`.
"""

import re
import shlex
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LEFT_OUT = "[...]"
BLOCK = re.compile(r"((?:^<!-- .* -->\n)*)^```(\w+)\n((?s:.*?))^```", re.M)
COMMAND = re.compile(r"(vsrplan .*?)(  # .*)?$", re.M)
DECIMAL = re.compile(r"\d[\d,]*\.\d+")
LONGEST_EXAMPLE = 600  # seconds

# Takes a language and one example in the working folder; gives the exit status and stdout.
Runner = Callable[[str, str], tuple[int, str]]


class PageError(Exception):
    """An example does not run as its page says."""


@dataclass(frozen=True)
class Output:
    example: str
    shown: str
    real: str
    span: tuple[int, int]  # of `shown` in the page

    @property
    def is_true(self) -> bool:
        shown, real = _words(self.shown), _words(self.real)
        return len(shown) == len(real) and all(map(_same, shown, real))


def outputs(page: str, run: Runner) -> list[Output]:
    """Runs every example in turn, in the working folder."""
    found = []
    example = printed = ""
    for block in BLOCK.finditer(page):
        comments, language, code = block.groups()
        if language == "toml":
            Path(code.split()[1]).write_text(code, encoding="utf-8")
        elif language == "text":
            found.append(Output(example, code, excerpt(printed, comments), block.span(3)))
        elif language in ("sh", "python"):
            for example, comment in COMMAND.findall(code) if language == "sh" else [(code, "")]:
                status, printed = run(language, example)
                if status != ("exits with 1" in comment):
                    raise PageError(f"{example}\nexits with {status}:\n{printed}")
        else:
            raise PageError(f"a block of {language} cannot be checked")
    return found


def excerpt(printed: str, comments: str) -> str:
    text = "\n".join(line.rstrip() for line in printed.splitlines())
    for pattern in _declared("varies", comments):
        text = re.sub(pattern, _masked, text)
    paragraphs = text.split("\n\n")
    wanted = [part.strip() for parts in _declared("shown", comments) for part in parts.split(";")]
    if not wanted:
        return text + "\n"
    kept = {}
    for part in wanted:
        title, _, most = part.partition("/")
        at = _paragraph(title, paragraphs)
        lines = paragraphs[at].splitlines()
        if most and len(lines) > 1 + int(most):
            lines = [*lines[: 1 + int(most)], LEFT_OUT]
        kept[at] = "\n".join(lines)
    pieces = []
    for at in range(len(paragraphs)):
        if at in kept:
            pieces.append(kept[at])
        elif not pieces or not pieces[-1].endswith(LEFT_OUT):
            pieces.append(LEFT_OUT)
    return "\n\n".join(pieces).replace(f"\n\n{LEFT_OUT}", f"\n{LEFT_OUT}") + "\n"


def rewritten(page: str, found: list[Output]) -> str:
    for output in reversed(found):
        page = page[: output.span[0]] + output.real + page[output.span[1] :]
    return page


def unfounded_numbers(page: str) -> list[str]:
    """The decimals in the prose beside an output that no output of the page has."""
    sources = [code for _, _, code in BLOCK.findall(page)] + _declared("derived", page)
    known = set(DECIMAL.findall(" ".join(sources)))
    sections = [part for part in re.split(r"^## ", page, flags=re.M) if "```text" in part]
    prose = re.sub(r"`[^`]*`|Python 3\.\d+", "", BLOCK.sub("", "\n".join(sections)))
    return [number for number in DECIMAL.findall(prose) if number not in known]


def in_processes(scripts: Path, environment: dict[str, str] | None = None) -> Runner:
    """As a user runs them, with the `vsrplan` and `python` of this folder."""

    def run(language: str, example: str) -> tuple[int, str]:
        program, *arguments = (
            shlex.split(example) if language == "sh" else ["python", "-c", example]
        )
        done = subprocess.run(
            [scripts / program, *arguments],
            capture_output=True,
            encoding="utf-8",
            env=environment,
            timeout=LONGEST_EXAMPLE,
            check=False,
        )
        if "Traceback" in done.stderr or done.returncode not in (0, 1):
            raise PageError(f"{example}\n{done.stderr}")
        return done.returncode, done.stdout

    return run


def _declared(word: str, text: str) -> list[str]:
    return re.findall(rf"^<!-- {word}: (.*) -->$", text, re.M)


def _masked(match: re.Match[str]) -> str:
    return (
        f"{match.string[match.start() : match.start(1)]}…{match.string[match.end(1) : match.end()]}"
    )


def _paragraph(title: str, paragraphs: list[str]) -> int:
    titles = ["answer", *(paragraph.partition("\n")[0] for paragraph in paragraphs[1:])]
    for at, found in enumerate(titles):
        if found.startswith(title):
            return at
    raise PageError(f"the output has no part {title!r}, only {titles}")


def _words(text: str) -> list[str]:
    """Line breaks, padding and a table's rule follow from the rest."""
    return text.replace("─", " ").split()


def _same(shown: str, real: str) -> bool:
    """Another machine may round a decimal's last digit the other way."""
    if DECIMAL.sub("#", shown) != DECIMAL.sub("#", real):
        return False
    return all(
        len(a.partition(".")[2]) == len(b.partition(".")[2])
        and abs(int(re.sub(r"\D", "", a)) - int(re.sub(r"\D", "", b))) <= 1
        for a, b in zip(DECIMAL.findall(shown), DECIMAL.findall(real), strict=True)
    )
