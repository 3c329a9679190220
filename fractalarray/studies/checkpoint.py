"""What a long search keeps as it goes: its best so far for the user, and its state for itself."""

import hashlib
import json
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fractalarray._version import __version__
from fractalarray.case.schema import Case
from fractalarray.results.folder import table_name
from fractalarray.results.output import Content, OutputFolder
from fractalarray.results.stored_model import fingerprint
from fractalarray.workflow import PathLikeName
from solver_adapters.errors import InputError

UNFINISHED = "unfinished"  # the folder, and the kind of its files
STATE_NAME = "state.json"
RESUMED = "this search resumed from where an unfinished one stopped"
OUT_OF_TIME = "the search is unfinished, as it reached `time_limit_s`, and this is its best so far"


class Checkpoint:
    """The files in `folder`/unfinished, of which `best` is the user's. No folder keeps nothing.

    A `state` is resumed only by the same version, case and files, with the same `options`.
    """

    def __init__(
        self,
        folder: PathLikeName | None,
        case: Case,
        best: str,
        options: object,
        time_limit_s: float | None,
    ) -> None:
        if time_limit_s is not None and not time_limit_s > 0:
            raise InputError(f"`time_limit_s` is {time_limit_s}; give a number of seconds above 0")
        self._deadline = time.monotonic() + (time_limit_s or math.inf)
        self.folder = None if folder is None else _inner(OutputFolder(Path(folder), case.inputs))
        self.state: Any = None
        self._has_advanced = False
        if self.folder:
            self._best, self._mark = table_name(self.folder, best), _mark(case, options)
            self.folder.check([self._best, STATE_NAME])
            self.state = self._stored(self.folder)

    def _stored(self, folder: OutputFolder) -> Any:
        """Return the state of this search. Another's files stay until this one has some to keep."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads((folder.path / STATE_NAME).read_bytes())
            if stored["search"] == self._mark:
                return stored["state"]
        return None

    @property
    def is_late(self) -> bool:
        """Whether the time is up. Each run first takes one step, so that resuming always ends."""
        return self._has_advanced and time.monotonic() > self._deadline

    def keep(self, state: object, best: Content | None) -> None:
        """Write the `state`, which JSON must be able to hold, and the `best` if there is one."""
        self._has_advanced = True
        if not self.folder:
            return
        stored = json.dumps({"search": self._mark, "finished": False, "state": state})
        files = {STATE_NAME: stored} | ({self._best: best} if best else {})
        try:
            self.folder.write(files, UNFINISHED, self._mark)
        except KeyboardInterrupt:  # it may have come between the old files and the new
            self.folder.write(files, UNFINISHED, self._mark)
            raise

    def notes(self) -> list[str]:
        """Return what to say of a search that ran out of time."""
        resumes = self.folder and self.folder.owns(STATE_NAME)
        return [f"{OUT_OF_TIME}. Run it again to resume" if resumes else OUT_OF_TIME]

    @contextmanager
    def noted_on_interrupt(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt as interrupt:
            is_ours = self._has_advanced or self.state is not None
            if is_ours and self.folder and self.folder.owns(self._best):
                interrupt.add_note(
                    f"The best so far is in {self.folder.path / self._best}, and the search is "
                    "unfinished. Run the same command again to resume"
                )
            raise


def discard_checkpoint(folder: OutputFolder) -> None:
    """Remove what a search kept, once its answer is saved."""
    _inner(folder).withdraw(UNFINISHED)
    _inner(folder).prune()


def _inner(folder: OutputFolder) -> OutputFolder:
    return folder / UNFINISHED


def _mark(case: Case, options: object) -> str:
    """Patterns and networks may change under their names, so their bytes count too."""
    described: Mapping[str, object] = case.to_dict()
    text = repr((__version__, described, fingerprint(case.design.antenna), options))
    digest = hashlib.sha256(text.encode())
    for path in sorted(case.inputs):
        with suppress(OSError):
            if not (case.path and path.samefile(case.path)):
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
