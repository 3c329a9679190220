"""Time and memory to read each text format, beside numpy.loadtxt on the same rows.

    python benchmarks/reading.py [FORMAT...]

Each reading has a fresh process. Memory is the rise in that process's peak, so this needs Linux
or macOS. Time and memory are linear if the large file costs four times the small one.
"""

import argparse
import multiprocessing
import re
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from fractalarray.patterns import read_patterns

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "patterns"))
import pattern_writers
import range_writers

WRITERS = pattern_writers.WRITERS | range_writers.WRITERS

STEPS_DEG = (0.5, 0.25)  # 260,281 and 1,038,961 directions
ROW = re.compile(r"[\d\s.eE+-]+")


def write_files(name: str, step_deg: float, folder: Path) -> int:
    """Write a sphere in one format, and its rows alone as bare numbers. Return their count."""
    thetas, phis = (np.arange(0, stop + step_deg / 2, step_deg) for stop in (180, 360))
    text = WRITERS[name](thetas, phis)
    (folder / "pattern").write_text(text, encoding="utf-8")
    text = text.replace(",", ".") if ";" in text[:100] else text.replace(",", " ")
    rows = re.sub(r'"[^"]*"|LEFT|;', " ", text).split("\n")
    width = len(rows[-5].split())
    rows = [row for row in rows if len(row.split()) == width and ROW.fullmatch(row)]
    (folder / "numbers").write_text("\n".join(rows[-thetas.size * phis.size :]), encoding="utf-8")
    return thetas.size * phis.size


def measure(reader: Callable[[Path], object], path: Path) -> tuple[float, float]:
    """Return the seconds and the megabytes that one reading takes."""

    def peak_mb() -> float:
        unit = 1 if sys.platform == "darwin" else 1024
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6

    before, start = peak_mb(), time.perf_counter()
    reader(path)
    return time.perf_counter() - start, peak_mb() - before


def apart(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the readers of pattern files.")
    parser.add_argument("formats", nargs="*", metavar="FORMAT", help=", ".join(WRITERS))
    names = parser.parse_args().formats or list(WRITERS)
    if unknown := set(names) - set(WRITERS):
        parser.error(f"unknown format: {', '.join(sorted(unknown))}")
    print("| format | directions | file MB | seconds | × loadtxt | peak MB | × loadtxt |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name in names:
        for step_deg in STEPS_DEG:
            with tempfile.TemporaryDirectory() as temporary:
                folder = Path(temporary)
                count = apart(write_files, name, step_deg, folder)
                seconds, memory = apart(measure, read_patterns, folder / "pattern")
                bare_seconds, bare_memory = apart(measure, np.loadtxt, folder / "numbers")
                size = (folder / "pattern").stat().st_size / 1e6
            print(
                f"| {name} | {count:,} | {size:.0f} | {seconds:.2f} | {seconds / bare_seconds:.1f} "
                f"| {memory:.0f} | {memory / max(bare_memory, 1):.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
