"""Our files in a folder that has no record of them, as the first two releases left it.

A name is not enough, since users have a ports.s4p or a sweep.csv of their own. So each file is told
by its content. Each command ended with a file that nobody edits, such as a picture, and a file that
is newer than that one has been edited since.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fractalarray.imported.index import JSON_NAME
from fractalarray.results.hdf5 import RESULT_NAME, read_summary
from fractalarray.results.output import DIFFERENCE, EMBEDDED, RESULT, SWEEP

_SAME_RUN_S = 2  # the coarsest clock of a file system, FAT's
_START_BYTES = 4096
_PAGE = rb"\A<!doctype html>.*\xc2\xb7 fractalarray</title>"
_PORTS = rb"\Aport,weight,weight_phase_deg,"
_TOUCHSTONE = rb"! Element of port 1: x = "
_PICTURE = rb"\A\x89PNG.*Matplotlib version.*pHYs\0\0\x10\xeb"  # at our 110 dots an inch


class Recognised(NamedTuple):
    name: str
    kind: str
    is_edited: bool


class _Sign(NamedTuple):
    """How the files with these `names` start, and which file their command wrote `last`.

    A file that `follows` was written just after that one, so one of any other age is not ours.
    """

    names: str
    start: bytes
    kind: str
    last: str = ""
    follows: bool = False


_SIGNS = (
    _Sign("pattern.csv", rb"\Atheta_deg,ideal_re,", RESULT, RESULT_NAME),
    _Sign("ports.csv", _PORTS, RESULT, RESULT_NAME),
    *(
        _Sign(f"ports.s{'[0-9]' * digits}p", _TOUCHSTONE, RESULT, RESULT_NAME)
        for digits in range(1, 5)
    ),
    _Sign("survey.csv", rb"\Afrequency_hz,scan_deg,", RESULT, RESULT_NAME),
    _Sign("report.html", _PAGE, RESULT, RESULT_NAME),
    _Sign("weights.csv", rb"\Aport,amplitude,phase_deg", RESULT, RESULT_NAME, True),
    _Sign("search.csv", rb",outcome,worst_margin_db,", RESULT, "search.png"),
    _Sign("best.toml", rb"\A# fractalarray optimise:", RESULT, "search.png", True),
    _Sign("not-run.json", rb'"format": "fractalarray errors"', RESULT),
    _Sign("index.html", _PAGE, ""),
    _Sign("sweep.csv", rb"\A[^\n]*,simulated_isotropic_dbi,", SWEEP, "sweep-*.png"),
    _Sign("tolerance.csv", rb"\Atrial,directivity_dbi,", "", "tolerance.png"),
    _Sign("table1.csv", rb"\An,distance_wl,", "", "figure3b.png"),
    _Sign("*.png", _PICTURE, ""),
    *(_Sign(f"sweep-{axis}.png", _PICTURE, SWEEP) for axis in ("dimension", "scan", "frequency")),
    *(
        _Sign(f"diff-{name}.png", _PICTURE, DIFFERENCE)
        for name in ("nec2", "openems", "imported", "pattern")
    ),
    *(_Sign(f"{stem}.png", _PICTURE, RESULT) for stem in ("pattern", "solvers", "search")),
)


def recognised(folder: Path) -> Iterator[Recognised]:
    """Yield our files. Where one is yielded twice, the later says what kind it is."""
    for sign in (*_SIGNS, *_first_touchstone(folder)):
        last = list(folder.glob(sign.last)) if sign.last else []
        for path in folder.glob(sign.names):
            is_older = sign.follows and (not last or _is_newer(last[0], [path]))
            if not is_older and re.search(sign.start, _start(path), re.DOTALL):
                yield Recognised(path.name, sign.kind, _is_newer(path, last))
    if read_summary(folder) or re.search(_PAGE, _start(folder / "report.html"), re.DOTALL):
        yield Recognised(RESULT_NAME, RESULT, False)  # even a damaged one
    yield from _indexed(folder)


def _first_touchstone(folder: Path) -> Iterator[_Sign]:
    """The first release's has no comment of ours, but it has as many ports as ports.csv."""
    if re.search(_PORTS, _start(table := folder / "ports.csv")):
        ports = len(table.read_bytes().splitlines()) - 1
        yield _Sign(f"ports.s{ports}p", rb"(?m)^# Hz S RI R ", RESULT, RESULT_NAME)


def _indexed(folder: Path) -> Iterator[Recognised]:
    """Yield the files of embedded patterns and of an export, which their index describes."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        index = folder / JSON_NAME
        for name in (*json.loads(index.read_bytes())["fractalarray_files"], index.name):
            yield Recognised(name, EMBEDDED, _is_newer(folder / name, [index]))
    with suppress(OSError, ValueError, KeyError, TypeError):
        index = folder / "fractalarray.json"
        manifest = json.loads(index.read_bytes())
        decks = {
            "nec": [f"{manifest['stem']}.nec"],
            "openems": [f"{path.parent.name}/{path.name}" for path in folder.glob("*/model.xml")],
            "openems-python": ["simulate.py"],
        }
        for name in (*decks.get(manifest["format"], ()), "README.txt", index.name):
            yield Recognised(name, "", _is_newer(folder / name, [index]))


def _start(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_START_BYTES)
    return b""


def _is_newer(path: Path, last: list[Path]) -> bool:
    with suppress(OSError, ValueError):  # with nothing to hold it against, its content must do
        return path.stat().st_mtime > max(each.stat().st_mtime for each in last) + _SAME_RUN_S
    return False
