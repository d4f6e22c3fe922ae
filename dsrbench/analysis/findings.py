"""The result of a search."""

from collections.abc import Iterable
from typing import TypeVar

Found = TypeVar("Found")


class Findings(list[Found]):
    """A list that says whether it is `complete`. `reason` says why it is empty or may lack something."""

    def __init__(self, found: Iterable[Found] = (), complete: bool = False, reason: str = "") -> None:
        super().__init__(found)
        self.complete, self.reason = complete, reason
