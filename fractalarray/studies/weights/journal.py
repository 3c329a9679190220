"""What each stage of a search found, from which a later run retraces it without the work."""

from collections.abc import Callable
from typing import Any

Entry = dict[str, Any]  # as JSON holds it


class Journal:
    """The last of the `entries` may be of a stage that is not "done". `changed` hears of each."""

    def __init__(self, entries: list[Entry], changed: Callable[[], None]) -> None:
        self.entries, self._changed, self._next = entries, changed, 0

    def recall(self) -> Entry | None:
        """Return what an earlier run found at this stage, if it got so far."""
        if self._next == len(self.entries):
            return None
        entry = self.entries[self._next]
        self._next += entry["done"]
        return entry

    def note(self, *, done: bool = True, **found: Any) -> None:
        """Only the latest "lobes" are kept, as no later stage starts from the others."""
        self.entries[self._next :] = [{"done": done, **found}]
        for entry in self.entries[:-1] if "lobes" in found else ():
            entry.pop("lobes", None)
        self._next += done
        self._changed()
