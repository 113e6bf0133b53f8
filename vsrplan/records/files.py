"""The result of `report` and of `init`, which has no stamp."""

from vsrplan.records.common import Heading


class FilesRecord(Heading):
    files: list[str]
