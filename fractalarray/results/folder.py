"""The files that a run leaves for one result."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from fractalarray.results.hdf5 import FORMAT, write_result
from fractalarray.results.result import Result
from fractalarray.text.writing import (
    remove,
    write_bytes,
    write_csv,
    write_lines,
    write_text,
)
from fractalarray.verdict.networks import BandMatrices, fits_touchstone, port_comments
from fractalarray.verdict.ports import port_identities
from solver_adapters.hdf5 import open_hdf5

RESULT_NAME, PICTURE_NAME = "result.h5", "pattern.png"
_PAGE_MARK = b"<footer>Written by fractalarray"


def write_folder(
    result: Result,
    folder: Path,
    report: str,
    picture: Callable[[], bytes],
    matrices: BandMatrices | None,
) -> list[Path]:
    """Write result.h5 last, so that a folder which has one is complete."""
    remove(result_files(folder))  # what an earlier run left must not pass for part of this one
    cut = result.cut
    columns = {
        "theta_deg": cut.theta_deg,
        "ideal_re": cut.ideal.real,
        "ideal_im": cut.ideal.imag,
        "simulated_re": cut.simulated.real,
        "simulated_im": cut.simulated.imag,
    }
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    files = [
        write_csv(folder / "pattern.csv", (dict(zip(columns, row, strict=True)) for row in rows))
    ]
    if matrices := matrices or _unasked_matrices(result):
        lines = matrices.touchstone(port_comments(port_identities(result.design)))
        files.append(write_lines(folder / f"ports.s{result.design.shape.ports}p", lines))
    if result.ports:
        files.append(write_csv(folder / "ports.csv", result.ports.labelled_table(result.design)))
    if result.survey:
        files.append(write_csv(folder / "survey.csv", result.survey.rows()))
    files.append(write_text(folder / "report.html", report))
    files.append(write_bytes(folder / PICTURE_NAME, picture()))
    return [*files, write_result(result, folder / RESULT_NAME)]


def _unasked_matrices(result: Result) -> BandMatrices | None:
    """Return the result's port matrices, if they are at hand and make a file of modest size."""
    shape, ports = result.design.shape, result.ports
    fits = fits_touchstone(shape.ports, len(shape.band_hz) or 1)
    return result.matrices() if ports and ports.has_matrix and fits else None


def result_files(folder: Path) -> list[Path]:
    """Return the files of a result that are in the folder, result.h5 first.

    A name is not enough, since users have a ports.s4p or a pattern.csv of their own.
    """
    summary, feed = read_summary(folder), _content(folder / "ports.csv")
    has_report = is_our_page(folder / "report.html")
    has_feed, count = feed.startswith(b"port,weight,weight_phase_deg,"), len(feed.splitlines()) - 1
    ours = {
        RESULT_NAME: summary is not None or has_report,
        PICTURE_NAME: summary is not None or has_report,
        f"ports.s{count}p": has_feed and fits_touchstone(count, 1),
        "ports.csv": has_feed,
        "pattern.csv": _content(folder / "pattern.csv", 40).startswith(b"theta_deg,ideal_re,"),
        "survey.csv": _content(folder / "survey.csv", 40).startswith(b"frequency_hz,scan_deg,"),
        "report.html": has_report,
    }
    for path in folder.glob("ports.s*p"):
        if b"! Element of port 1: x = " in _content(path, 200):
            ours[path.name] = True
    return [
        folder / name for name, is_ours in ours.items() if is_ours and (folder / name).is_file()
    ]


def is_our_page(path: Path) -> bool:
    return _PAGE_MARK in _content(path)


def _content(path: Path, size: int = -1) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(size)
    return b""


def read_summary(folder: Path) -> dict[str, Any] | None:
    """Return the summary of the folder's result.h5, without its fields; None if it has none."""
    with suppress(OSError, RuntimeError, KeyError, ValueError, TypeError):
        if (path := folder / RESULT_NAME).is_file():
            with open_hdf5(path) as file:
                if file.attrs["format"] in (FORMAT, FORMAT.encode()):
                    return dict(json.loads(file["summary"][()].tobytes()))
    return None
