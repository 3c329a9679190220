"""The folder that runs write into: what it holds, and withdrawing what is out of date."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from fractalarray.case.schema import Case
from fractalarray.imported.model import IMPORTED, MULTIPLIED
from fractalarray.results.folder import RESULT_NAME, is_our_page, read_summary, result_files
from fractalarray.text.writing import remove, write_text
from solver_adapters.adapter import adapter_names
from solver_adapters.hdf5 import open_hdf5

INDEX_NAME, SOLVERS_PICTURE, EMBEDDED = "index.html", "solvers.png", "embedded"
_ERRORS_NAME, _ERRORS_FORMAT = "not-run.json", "fractalarray errors"

Entry = dict[str, Any]


def error_entry(name: str, solver: str | None, message: str) -> Entry:
    return {"name": name, "solver": solver, "passed": False, "error": message}


def difference_picture(folder: Path, solver: str) -> Path:
    return folder / f"diff-{solver}.png"


def verdict_files(folder: Path) -> list[Path]:
    """Return all that `run` and `compare` left in a case's folder, with one solver or several."""
    if not os.path.isdir(folder):  # noqa: PTH112 - unlike Path's, it takes a name that is too long
        return []
    by_solver = [file for name in _solver_names() for file in result_files(folder / name)]
    files = [*result_files(folder), *by_solver]
    if by_solver:
        files.append(folder / SOLVERS_PICTURE)
    return [*files, folder / _ERRORS_NAME] if _errors(folder) else files


def withdraw(folder: Path) -> None:
    """Remove a case's verdicts, and the solvers' folders that this leaves empty."""
    files = verdict_files(folder)
    remove(files)
    for inner in {file.parent for file in files} - {folder}:
        with suppress(OSError):
            inner.rmdir()


def withdraw_embedded(folder: Path, cases: Sequence[Case]) -> None:
    """Remove the embedded patterns of a case's earlier run, unless one of `cases` imports them."""
    imported = {
        Path(place).resolve() for case in cases if (place := getattr(case.array, "folder", ""))
    }
    for inner in (folder / name / EMBEDDED for name in ("", *_solver_names())):
        if inner.is_dir() and imported.isdisjoint([inner.resolve(), *inner.resolve().parents]):
            from fractalarray.results.embedded_folder import own_files  # seldom needed

            remove(own_files(inner))
            with suppress(OSError):
                inner.rmdir()


def _solver_names() -> list[str]:
    return [*adapter_names(), IMPORTED, MULTIPLIED]


def withdraw_differences(folder: Path) -> None:
    if os.path.isdir(folder):  # noqa: PTH112
        remove(difference_picture(folder, name) for name in _solver_names())


def record_errors(folder: Path, errors: Sequence[Entry]) -> None:
    """Keep why a case has no result, for every later index; with no errors, forget it."""
    if errors:
        document = {"format": _ERRORS_FORMAT, "errors": errors}
        write_text(folder / _ERRORS_NAME, json.dumps(document, indent=1) + "\n")
    elif _errors(folder):
        remove([folder / _ERRORS_NAME])


def _errors(folder: Path) -> list[Entry]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        document = json.loads((folder / _ERRORS_NAME).read_bytes())
        if document["format"] == _ERRORS_FORMAT:
            return [error_entry(e["name"], e["solver"], e["error"]) for e in document["errors"]]
    return []


def list_entries(out: Path) -> Iterator[Entry]:
    """Yield what the index shows of each result and error in the folder."""
    for report in sorted([*out.glob("*/report.html"), *out.glob("*/*/report.html")]):
        place = report.parent.relative_to(out).as_posix()
        if summary := read_summary(report.parent):
            yield {
                **_verdict(summary),
                **_glance(report.parent),
                "folder": place,
                "written": _written(report),
            }
        elif is_our_page(report):
            yield error_entry(place, None, f"{RESULT_NAME} is missing or damaged; run it again")
    for path in sorted(out.glob(f"*/{_ERRORS_NAME}")):
        yield from ({**entry, "written": _written(path)} for entry in _errors(path.parent))


def _verdict(summary: Mapping[str, Any]) -> Entry:
    doubts = summary.get("marginal", [None] * len(summary["checks"]))
    pairs = zip(summary["checks"], doubts, strict=True)
    return summary["figures"] | {
        **{key: summary[key] for key in ("name", "solver", "passed")},
        "checks": [check | {"marginal": doubt} for check, doubt in pairs],
    }


def _glance(folder: Path) -> Entry:
    """Return the number of ports and the cut, without reading the whole result."""
    with (
        suppress(OSError, RuntimeError, KeyError, ValueError),
        open_hdf5(folder / RESULT_NAME) as file,
    ):
        cut = file["cut/theta_deg"][()], file["cut/simulated"][()]
        return {"port_count": len(file["array/weights"]), "cut": cut}
    return {}


def _written(path: Path) -> str:
    with suppress(OSError):  # another run may just have withdrawn it
        return f"{datetime.fromtimestamp(path.stat().st_mtime):%Y-%m-%d %H:%M}"
    return ""
