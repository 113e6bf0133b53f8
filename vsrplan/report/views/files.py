"""The view of `report` and `init`, which write files."""

from vsrplan.records.files import FilesRecord
from vsrplan.report.blocks import text
from vsrplan.report.view import Banner, View


class FilesView(View[FilesRecord]):
    title = "Files written"
    record = FilesRecord
    solves = False

    def question(self) -> str:
        return ""

    def findings(self) -> list[str]:
        return [f"Wrote {text(self.result['files'])}"]

    def banner(self, unchecked: str) -> Banner:
        return Banner("open", "Nothing was solved.")
