"""The files that a run leaves for one result."""

import re
from collections.abc import Callable
from pathlib import Path

from fractalarray.results.hdf5 import write_result
from fractalarray.results.result import Result
from fractalarray.text.writing import replacing, write_bytes, write_csv, write_text

RESULT_NAME, PICTURE_NAME = "result.h5", "pattern.png"


def write_folder(
    result: Result, folder: Path, report: str, picture: Callable[[], bytes]
) -> list[Path]:
    """Write result.h5 last, so that a folder which has one is complete."""
    if folder.is_dir():  # what an earlier run left must not pass for part of this one
        for old in folder.iterdir():
            if re.fullmatch(r"result\.h5|ports\.(s\d+p|csv)", old.name):
                old.unlink()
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
    if result.ports:
        files.append(folder / f"ports.s{len(result.design.weights)}p")
        with replacing(files[-1]) as scratch:
            result.ports.write_touchstone(scratch, result.design)
        files.append(write_csv(folder / "ports.csv", result.ports.labelled_table(result.design)))
    files.append(write_text(folder / "report.html", report))
    files.append(write_bytes(folder / PICTURE_NAME, picture()))
    return [*files, write_result(result, folder / RESULT_NAME)]
