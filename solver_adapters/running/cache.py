"""Finished solver runs on disk, keyed by the deck's content and the solver's version.

A run works in `KEY.partial`, under a lock. Only a finished one is renamed to `KEY`, with a checksum
of every file. So a killed run leaves nothing that looks finished, and damage is found on reading.
"""

import hashlib
import json
import os
import re
import shutil
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_cache_path

from solver_adapters.adapter import Deck
from solver_adapters.held_files import rename

FOLDER_VARIABLE = "FRACTALARRAY_CACHE"
_MANIFEST = "finished.json"
_ENTRY = re.compile(r"([0-9a-f]{32})(\.partial)?")


@dataclass(frozen=True)
class Entry:
    key: str
    solver: str | None  # None for what a failed or interrupted run left
    bytes: int


def run_key(solver: str, version: str, deck: Deck) -> str:
    return hashlib.sha256(f"{solver}\n{version}\n{deck.digest()}".encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Cache:
    root: Path

    @classmethod
    def default(cls) -> Cache:
        folder = os.environ.get(FOLDER_VARIABLE) or user_cache_path("fractalarray")
        return cls(Path(folder).absolute() / "runs")

    def find(self, key: str) -> Path | None:
        """Return the folder of a finished run, if it is there and undamaged."""
        folder = self.root / key
        try:
            listed = json.loads((folder / _MANIFEST).read_text())["files"]
            return folder if listed == _checksums(folder) else None
        except OSError, ValueError, KeyError, TypeError:
            return None

    @contextmanager
    def locked(self, key: str, cancelled: threading.Event) -> Iterator[None]:
        """Wait for any other process that works on this key. The system frees a dead one's lock."""
        from filelock import FileLock, Timeout

        self.root.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.root / f"{key}.lock")
        while not lock.is_locked:
            try:
                lock.acquire(timeout=0.2)
            except Timeout:
                if cancelled.is_set():
                    raise CancelledError from None
        try:
            yield
        finally:
            lock.release()

    def begin(self, key: str) -> Path:
        """Return an empty folder to work in. The caller holds the lock."""
        work = self.root / f"{key}.partial"
        for stale in (work, self.root / key):
            shutil.rmtree(stale, ignore_errors=True)
        work.mkdir()
        return work

    def finish(self, key: str, solver: str) -> Path:
        work = self.root / f"{key}.partial"
        (work / _MANIFEST).write_text(json.dumps({"solver": solver, "files": _checksums(work)}))
        return rename(work, self.root / key)

    def disown(self, key: str) -> None:
        """Keep a run's files for reading its log, but never reuse them."""
        (self.root / key / _MANIFEST).unlink(missing_ok=True)

    def entries(self) -> list[Entry]:
        found = []
        for folder in self._folders():
            try:
                solver = str(json.loads((folder / _MANIFEST).read_text())["solver"])
            except OSError, ValueError, KeyError, TypeError:
                solver = None
            size = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
            found.append(Entry(folder.name, solver, size))
        return found

    def clear(self) -> int:
        """Remove every run that no process is working on, and nothing else. Return how many."""
        from filelock import FileLock, Timeout

        removed = 0
        for folder in self._folders():
            try:
                with FileLock(self.root / f"{folder.stem}.lock", timeout=0):
                    shutil.rmtree(folder)
                removed += 1
            except Timeout:
                continue
        return removed

    def _folders(self) -> list[Path]:
        return sorted(path for path in self.root.glob("*") if _ENTRY.fullmatch(path.name))


def _checksums(folder: Path) -> dict[str, str]:
    sums = {}
    for path in sorted(folder.rglob("*")):
        if path.is_file() and path.name != _MANIFEST:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            sums[path.relative_to(folder).as_posix()] = digest
    return sums
