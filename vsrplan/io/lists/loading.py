"""Taking the lists' text into the options, so that a result needs none of the files again."""

from collections.abc import Mapping
from pathlib import Path

from vsrplan.io.entries import ListFile, OutageEntry
from vsrplan.io.files import read_text
from vsrplan.io.options import Options


def with_list_texts(options: Options, folders: Mapping[str, Path]) -> Options:
    """`folders` says, by option, where its relative paths start."""
    loaded: dict[str, object] = {}
    for key in ("subsystems", "monitor"):
        source: ListFile | None = getattr(options, key)
        if source is not None and source.text is None:
            loaded[key] = ListFile(file=source.file, text=read_text(folders[key] / source.file))
    if options.outages:
        loaded["outages"] = [_loaded(entry, folders["outages"]) for entry in options.outages]
    return options.model_copy(update=loaded)


def _loaded(entry: OutageEntry, folder: Path) -> OutageEntry:
    if entry.text is not None or not entry.outage.lower().endswith(".con"):
        return entry
    return entry.model_copy(update={"text": read_text(folder / entry.outage)})
