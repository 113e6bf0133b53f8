"""Write the tables of docs/commands.md from vsrplan/commands, so that they say what --help says.

python validation/write_commands.py
"""

import re
from pathlib import Path

from vsrplan.commands import COMMANDS, GROUPS, STEPS, Flag, spelt
from vsrplan.io.files import write_text

PAGE = Path(__file__).resolve().parents[1] / "docs" / "commands.md"
STUDIES = [name for name, command in COMMANDS.items() if "outages" in command.flags]
GENERATED = re.compile(
    r"(<!-- (\w+): written by validation/write_commands.py -->\n).*?(<!-- end -->)", re.S
)


def table(header: list[str], rows: list[list[str]]) -> str:
    cells = ([cell.replace("|", "\\|") for cell in row] for row in [header, *rows])
    lines = [f"| {' | '.join(row)} |" for row in cells]
    lines.insert(1, "|---" * len(header) + "|")
    return "\n".join(lines)


def marked(text: str) -> str:
    """Flags and quoted words as code."""
    text = re.sub(r"--[a-z][a-z-]*(=\S+\d| (ac|cost|zhang)\b)?", r"`\g<0>`", text)
    return re.sub(r"(?<!\w)'(\w+)'", r"`\1`", text)


def commands() -> str:
    rows = [
        [
            "" if at else step,
            f"`{name}`",
            command.summary,
            command.flag("model").default.upper() if "model" in command.flags else "",
            " ".join(f"`{spelt(key)}`" for key in command.main),
        ]
        for step, members in STEPS.items()
        for at, (name, command) in enumerate(members.items())
    ]
    return table(["Step", "Command", "Does", "Default `--model`", "Main flags"], rows)


def briefly(names: list[str]) -> str:
    missing = [name for name in STUDIES if name not in names]
    if len(missing) >= len(STUDIES) / 2 - 1:
        return ", ".join(names)
    others = [name for name in names if name not in STUDIES]
    studies = f"all studies but {', '.join(missing)}" if missing else "all studies"
    return "; ".join([*others, studies])


def row(key: str, flag: Flag) -> tuple[str, str, str]:
    is_flag = any(key in command.flags for command in COMMANDS.values())
    head = f"`{f'{spelt(key)} {flag.value}'.rstrip()}`" if is_flag else f"`{key}` (no flag)"
    choices = (f"`{word}`: {marked(meaning)}" for word, meaning in flag.choices.items())
    default = f"`{flag.default}`" if flag.default else marked(flag.otherwise)
    return head, "<br>".join([marked(flag.help), *choices]), default


def rows_of(key: str) -> list[list[str]]:
    """One for each of its meanings, the commonest first. The others say only what differs."""
    takers: dict[tuple[str, str, str], list[str]] = {}
    for name, command in COMMANDS.items():
        if key in command.options:
            takers.setdefault(row(key, command.flag(key)), []).append(name)
    rows = []
    previous = None
    for (head, meaning, default), names in sorted(takers.items(), key=lambda item: -len(item[1])):
        rows.append(
            [head, "As above." if meaning == previous else meaning, default, briefly(names)]
        )
        previous = meaning
    return rows


def flags() -> str:
    links = (f"[{title}](#{title.lower().replace(' ', '-')})" for title in GROUPS)
    parts = [" ·\n".join(links)]
    for title, keys in GROUPS.items():
        rows = [each for key in keys for each in rows_of(key)]
        parts += [f"### {title}", table(["Flag", "Meaning", "Default", "Commands"], rows)]
    return "\n\n".join(parts)


def rewritten(page: str) -> str:
    parts = {"commands": commands(), "flags": flags()}
    return GENERATED.sub(lambda found: f"{found[1]}\n{parts[found[2]]}\n\n{found[3]}", page)


if __name__ == "__main__":
    write_text(PAGE, rewritten(PAGE.read_text(encoding="utf-8")))
