"""Shipped cases, a cached run and `--help`, beside another installed copy, turn about in one run.

python benchmarks/against_release.py OTHER_PYTHON
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import installed, measure, print_table

ROUNDS = 5
JOBS = {
    "`run paper`": ("run", "paper"),
    "the same, cached": ("run", "paper"),
    "`run specification`": ("run", "specification"),
    "`run carpet-4096`": ("run", "carpet-4096"),
    "`--help`": ("--help",),
}


def main(pythons: list[str], folder: Path) -> None:
    seconds = np.zeros((ROUNDS, len(pythons), len(JOBS)))
    for turn, copy in np.ndindex(ROUNDS, len(pythons)):
        shutil.rmtree(folder / "cache", ignore_errors=True)
        for job, arguments in enumerate(JOBS.values()):
            command = [pythons[copy], "-m", "fractalarray", *arguments]
            cost = measure(command, folder, installed(folder))
            seconds[turn, copy, job] = cost.seconds
    rows = [
        [job, f"{ours:.3f}", f"{other:.3f}", f"{ours / other:.2f}"]
        for job, ours, other in zip(JOBS, *np.median(seconds, axis=0), strict=True)
    ]
    print_table(["job", "this copy, s", "the other, s", "ratio"], rows)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        main([sys.executable, str(Path(sys.argv[1]).absolute())], Path(scratch))
