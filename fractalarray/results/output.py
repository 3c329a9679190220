"""The one way in which a command writes or removes a file.

A folder keeps a record of the files that we wrote into it, with a hash of each. A file is ours to
replace or remove only while it matches that record, and only if no case at hand reads it.
"""

import hashlib
import json
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self

from fractalarray.text.writing import cannot, remove, write_bytes, write_text
from solver_adapters.errors import InputError
from solver_adapters.held_files import rename

PRIVATE = ".fractalarray"  # holds the record, the lock, and files that are not yet complete
RESULT, EMBEDDED, SWEEP, DIFFERENCE = "result", "embedded", "sweep", "difference"  # kinds of files
COMPARISON = "comparison"
type Content = str | bytes | Callable[[Path], object]  # the last writes the file that it is given


class Written(NamedTuple):
    """A file in the record. Files of one `kind` replace each other, unless of one `design`."""

    kind: str
    design: str
    sha256: str


@dataclass(frozen=True)
class OutputFolder:
    """A folder to write into. `inputs` are the files that the cases at hand read."""

    path: Path
    inputs: frozenset[Path] = frozenset()

    def __truediv__(self, name: str) -> Self:
        return replace(self, path=self.path / name)

    def write(
        self, files: Mapping[str, Content], kind: str = "", design: str = "", *, adds: bool = False
    ) -> list[Path]:
        """Write all of the files or none, in place of the earlier ones of their `kind`.

        They appear in the order given. Files of no kind, and those that it only `adds` to their
        kind, replace none but those of the same name.
        """
        with self.locked(), self._staged(files) as staged:
            record, new = self._record(), {name: _hash(staged / name) for name in files}
            outdated = {*new} if adds else {*new, *_superseded(record, kind, design)}
            ours = self._removable(record, outdated)
            # A file that is not ours, but already holds what we would write, stays as it is.
            changed = [name for name in new if name in ours or _hash(self.path / name) != new[name]]
            self._refuse(name for name in changed if name not in ours)
            self._remove(record, ours)
            kept = {name: each for name, each in self._record().items() if name not in new}
            self._keep(kept | {name: Written(kind, design, new[name]) for name in new})
            for name in changed:
                try:
                    (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                    rename(staged / name, self.path / name)
                except OSError as error:
                    raise cannot("write", self.path / name, error) from error
        return [self.path / name for name in files]

    def withdraw(self, kind: str, design: str = "", spared: Collection[str] = ()) -> None:
        """Remove our files of a kind, but for those of `design` and those that are `spared`."""
        if self.holds(kind):
            with self.locked():
                record = self._record()
                names = [name for name in _superseded(record, kind, design) if name not in spared]
                self._remove(record, self._removable(record, names))

    def prune(self) -> None:
        """Remove the folder if nothing is left in it."""
        with suppress(OSError):
            if [path.name for path in self.path.iterdir()] == [PRIVATE]:
                shutil.rmtree(self.path / PRIVATE)
                self.path.rmdir()

    def holds(self, kind: str) -> list[str]:
        """Return the names of the files of a kind that we wrote and that are still there."""
        return [name for name, each in self._record().items() if each.kind == kind]

    def designs(self, kind: str) -> set[str]:
        """Return the designs of which it holds files of a kind."""
        return {each.design for each in self._record().values() if each.kind == kind}

    def owns(self, name: str) -> bool:
        """Tell whether the file exists, and is ours to replace."""
        return bool(self._removable(self._record(), [name]))

    def is_read(self, name: str) -> bool:
        """Tell whether a case reads this file, by whatever path or link."""
        if not (path := self.path / name).is_file():
            return False
        return any(each.is_file() and path.samefile(each) for each in self.inputs)

    def check(self, names: Collection[str]) -> None:
        """Refuse now, before any long work, what `write` would refuse."""
        ours = self._removable(self._record(), names)
        self._refuse(name for name in names if name not in ours)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out of the folder. It may be nested, and a dead process holds no lock."""
        from filelock import FileLock

        try:
            (self.path / PRIVATE).mkdir(parents=True, exist_ok=True)
            lock = FileLock((self.path / PRIVATE / "lock").resolve(), is_singleton=True)
            lock.acquire()
        except OSError as error:
            raise cannot("write into", self.path, error) from error
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def _staged(self, files: Mapping[str, Content]) -> Iterator[Path]:
        staged = self.path / PRIVATE / "new"
        try:
            shutil.rmtree(staged, ignore_errors=True)  # a killed run may have left it
            for name, content in files.items():
                if isinstance(content, str):
                    write_text(staged / name, content)
                elif isinstance(content, bytes):
                    write_bytes(staged / name, content)
                else:
                    content(staged / name)
            yield staged
        finally:
            shutil.rmtree(staged, ignore_errors=True)

    def _refuse(self, names: Iterable[str]) -> None:
        """Raise InputError if any of these files, which are not ours to replace, exists."""
        for name in names:
            if not (path := self.path / name).exists(follow_symlinks=False):
                continue
            if self.is_read(name):
                reason = "is read as an input"
            elif name in self._record():
                reason = "was edited since fractalarray wrote it"
            else:
                reason = "fractalarray did not write"
            raise InputError(
                f"this would overwrite {path}, which {reason}; move or rename that file, "
                "or write elsewhere"
            )

    def _removable(self, record: Mapping[str, Written], names: Collection[str]) -> list[str]:
        """Return those of the names that are still ours, in the order of their writing."""
        return [
            name
            for name, each in record.items()
            if name in names
            and not (self.path / name).is_symlink()
            and not self.is_read(name)
            and _hash(self.path / name) == each.sha256
        ]

    def _remove(self, record: Mapping[str, Written], names: list[str]) -> None:
        """Remove the last written first, since it says that the others are complete."""
        self._keep(record)  # without these files, the others might no longer be recognised
        remove(self.path / name for name in reversed(names))

    def _record(self) -> dict[str, Written]:
        """Return the recorded files that exist. With no record, their content tells them."""
        if not self.path.is_dir():
            return {}
        try:
            stored = json.loads((self.path / PRIVATE / "files.json").read_bytes())
            record = {name: Written(**each) for name, each in stored.items()}
        except OSError, ValueError, TypeError, AttributeError:
            from fractalarray.results.unrecorded import recognised  # it is needed once a folder

            record = {
                name: Written(kind, "", "" if is_edited else _hash(self.path / name))
                for name, kind, is_edited in recognised(self.path)
            }
        inside = (name for name in record if not Path(name).anchor and ".." not in Path(name).parts)
        return {name: record[name] for name in inside if (self.path / name).is_file()}

    def _keep(self, record: Mapping[str, Written]) -> None:
        stored = {name: each._asdict() for name, each in record.items()}
        write_text(self.path / PRIVATE / "files.json", json.dumps(stored, indent=1) + "\n")


def _superseded(record: Mapping[str, Written], kind: str, design: str) -> list[str]:
    """Return the files of a kind, unless they are known to be of this design."""
    alike = {name: each for name, each in record.items() if kind and each.kind == kind}
    return [name for name, each in alike.items() if not design or each.design != design]


def _hash(path: Path) -> str:
    """Return the hash of a file, or a text that is no hash if it cannot be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return "none"


def write_files(
    folder: str | PathLike[str],
    files: Mapping[str, Content],
    inputs: Iterable[Path] = (),
    kind: str = "",
) -> list[Path]:
    """Write the files of a study or an export; see `OutputFolder.write`."""
    return OutputFolder(Path(folder), frozenset(inputs)).write(files, kind)
