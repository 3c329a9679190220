"""One excitation in openEMS beside port runs, and its merged primitives beside plain ones.

python benchmarks/one_excitation.py
"""

import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from measure import print_table

import fractalarray
from fractalarray.case.one_excitation import solver_settings
from solver_adapters.adapter import Deck
from solver_adapters.openems import scenes
from solver_adapters.openems.locate import locate_openems
from solver_adapters.openems.scene import Scene
from solver_adapters.openems.xml_deck import scene_xml
from solver_adapters.running.backends import allow_open_files

ONE = {"one_excitation": True}
CARPET = fractalarray.load_case("carpet").edit(
    beam={"theta_deg": 65, "phi_deg": 70}, feed={"drive": "voltage"}
)
SQUARE = CARPET.edit(array={"kind": "uniform", "count": 12, "rows": 12, "spacing": 0.6}, solver=ONE)


def solver_seconds(job: Callable[[], object]) -> float:
    """Return the CPU time of the processes that the job starts."""
    before = os.times()
    job()
    return sum(os.times()[2:4]) - sum(before[2:4])


def scenes_of(case: fractalarray.Case) -> list[Scene]:
    return list(scenes(case.design.model, solver_settings(case, case.design, "openems")).values())


def deck_seconds(text: str, *flags: str) -> float:
    allow_open_files(Deck("benchmark", {"model.xml": text}))
    command = [locate_openems().location, "model.xml", "--numThreads=1", *flags]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.xml").write_text(text)
        return solver_seconds(
            lambda: subprocess.run(command, cwd=folder, capture_output=True, check=False)
        )


def distance_db(case: fractalarray.Case, solver: str) -> float:
    found = fractalarray.run(case.edit(solver=ONE), solver="openems").ports.currents_a
    wanted = fractalarray.run(case, solver=solver).ports.currents_a
    return 20 * np.log10(np.linalg.norm(found - wanted) / np.linalg.norm(wanted))


def main() -> None:
    one_s = solver_seconds(
        lambda: fractalarray.solve(CARPET.edit(solver=ONE), solver="openems", jobs=2)
    )
    *port_runs, _lone = scenes_of(CARPET)
    ports_s = len(port_runs) * deck_seconds(scene_xml(port_runs[0]))
    merged_s, plain_s = (
        deck_seconds(scene_xml(scenes_of(SQUARE)[0], merge=merge), "--no-simulation")
        for merge in (True, False)
    )
    rows = [
        ("carpet, one excitation", one_s, f"{len(port_runs)} port runs, from one", ports_s),
        ("set-up of 12 × 12, merged", merged_s, "a primitive for each part", plain_s),
    ]
    print_table(
        ["job", "CPU seconds", "beside", "ratio"],
        [[job, f"{a:.1f}", f"{other}: {b:.1f} s", f"{b / a:.1f}"] for job, a, other, b in rows],
    )
    small = CARPET.edit(array={"stages": 1})
    print(f"Port currents of the carpet from NEC-2's: {distance_db(CARPET, 'nec2'):.1f} dB rms.")
    print(f"Of its first stage, from port runs: {distance_db(small, 'openems'):.1f} dB rms.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["FRACTALARRAY_CACHE"] = cache
        main()
