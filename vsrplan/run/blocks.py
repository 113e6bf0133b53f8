"""Items that go to a worker together, because they are quicker so."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

Item = TypeVar("Item")
SHORT = 64  # items


@dataclass(frozen=True)
class Block(Generic[Item]):
    items: Sequence[Item]

    @property
    def name(self) -> str:
        """For the message if it kills its worker."""
        first = getattr(self.items[0], "state", self.items[0])
        more = f" or one of the {len(self.items) - 1} after it" if len(self.items) > 1 else ""
        return f"{getattr(first, 'name', first)}{more}"


def in_blocks(items: Sequence[Item], size: int) -> list[Block[Item]]:
    """A short list goes one by one, so that it can be shared out."""
    size = size if len(items) > SHORT else 1
    return [Block(items[first : first + size]) for first in range(0, len(items), size)]
