"""Both solvers against published values. Prints the table of docs/validation.md."""

import re
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fractalarray as fa

SOLVERS = ("nec2", "openems")
ONE = {"kind": "uniform", "count": 1}
DIPOLE_DBI = 2.15
YAGIS = {  # by the boom's length: the directors' step and lengths, and the measured dBd
    0.8: (0.2, [0.428, 0.424, 0.428], 9.2),
    1.2: (0.25, [0.428, 0.420, 0.420, 0.428], 10.2),
    3.2: (0.2, [0.428, 0.420, 0.407, 0.398, 0.394, 0.390, *[0.386] * 9], 13.4),
}


@dataclass(frozen=True)
class Row:
    """With no `reference`, the solvers are held against each other."""

    what: str
    source: str
    reference: complex | None
    solve: Callable[[str], complex]
    digits: int = 2


def run(solver: str, **tables: Any) -> fa.Result:
    # At this frequency a wavelength is a metre.
    case = fa.make_case(**{"frequency": 299_792_458, "array": ONE, **tables})
    return fa.run(case, solver=solver)


def dbi(solver: str, **tables: Any) -> float:
    return run(solver, **tables).figures["directivity_dbi"]["simulated"]


def ohms(solver: str, **tables: Any) -> complex:
    return complex(run(solver, **tables).ports.impedance_ohm[0, 0])


def nec2c_dbi(wire: str, segment: int, toward: str) -> float:
    """Return the gain of four wires 0.5 apart on NEC's x, each with one volt behind 73 Ω."""
    cards = ["CE", *(f"GW {n} {wire.format(x=0.5 * n)} 0.001" for n in range(1, 5))]
    cards += ["GE 1", "GN 1", "FR 0 1 0 0 299.792458 0"]
    cards += [f"LD 4 {n} {segment} {segment} 73 0" for n in range(1, 5)]
    cards += [f"EX 0 {n} {segment} 0 1 0" for n in range(1, 5)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text("\n".join([*cards, f"RP 0 1 1 1010 {toward} 0 0", "EN\n"]))
        subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True)
        printed = Path(folder, "out").read_text().partition("RADIATION PATTERNS")[2]
    return float(re.search(r"^ +\d+\.\d+ +\S+ +\S+ +\S+ +(\S+)", printed, re.MULTILINE)[1])


def yagi_dbd(solver: str, step: float, directors: list[float]) -> float:
    rods = [(0.445, 0), (0.482, -0.2), *((size, step * n) for n, size in enumerate(directors, 1))]
    wires = [[[-size / 2, y, 0], [size / 2, y, 0]] for size, y in rods]
    return dbi(solver, element={"wires": wires, "radius": 0.00425}) - DIPOLE_DBI


def efficiency(solver: str) -> float:
    element = {"length": "0.5 m", "radius": "0.01 mm", "conductivity": 3.72e7}
    return run(solver, frequency="300 MHz", element=element).figures["efficiency"]


def koch_resonance(solver: str, stages: int, near: float) -> float:
    """Return the length at which the reactance is zero, between two that are 4 % apart."""
    lengths = near * np.array([0.98, 1.02])
    elements = ({"stages": stages, "length": length, "radius": 0.0005} for length in lengths)
    shorter, longer = (ohms(solver, element=element).imag for element in elements)
    return float(lengths[0] + np.ptp(lengths) * shorter / (shorter - longer))


def rows() -> Iterator[Row]:
    half, quarter = {"length": 0.5, "radius": 1e-4}, {"kind": "monopole", "length": 0.25}
    for length, radius, king in ((0.47746, 9.22e-4, 71.02 + 0.27j), (0.5, 2.27e-5, 78.1 + 43.6j)):
        solve = partial(ohms, element={"length": length, "radius": radius})
        yield Row(f"dipole of {length:.3f} λ, radius {radius:g} λ: Ω", "King", king, solve, 1)
    for height, closed in ((0.1, 8.826), (0.25, 7.485)):
        solve = partial(dbi, element=half, ground={"height": height})
        yield Row(f"half-wave dipole {height} λ over ground: dBi", "images", closed, solve, 3)
    solve = partial(dbi, element=quarter | {"radius": 1e-4})
    yield Row("quarter-wave monopole: dBi", "images", 5.161, solve, 3)

    four = {"array": {"kind": "uniform", "count": 4}, "feed": {"drive": "voltage"}}
    yield Row(
        "four dipoles 0.25 λ over ground: dBi",
        "nec2c",
        nec2c_dbi("21 {x} -0.25 0.25 {x} 0.25 0.25", 11, "0 0"),
        partial(dbi, **four, element=half | {"radius": 0.001}, ground={}),
    )
    yield Row(
        "four monopoles: dBi",
        "nec2c",
        nec2c_dbi("10 {x} 0 0 {x} 0 0.25", 1, "90 90"),
        partial(dbi, **four, element=quarter | {"radius": 0.001}),
    )
    for boom, (step, directors, measured) in YAGIS.items():
        solve = partial(yagi_dbd, step=step, directors=directors)
        yield Row(f"Yagi with a {boom} λ boom: dBd", "NBS, **measured**", measured, solve)
    yield Row("thin aluminium dipole: efficiency", "NEC-2 guide", 0.7345, efficiency, 3)
    for margin in (0.25, 0.5, 1, 2):
        solve = partial(dbi, element=half, ground={"margin": margin})
        yield Row(f"half-wave dipole 0.25 λ over a plate, margin {margin} λ: dBi", "", None, solve)
    for stages, near in enumerate((0.48, 0.396, 0.346, 0.322)):
        solve = partial(koch_resonance, stages=stages, near=near)
        yield Row(f"Koch dipole of stage {stages}: resonant length, λ", "", None, solve, 3)


def shown(value: complex, digits: int, sign: str = "") -> str:
    text = f"{value.real:{sign}z.{digits}f}"
    if isinstance(value, complex):
        text += f" {'-' if value.imag < 0 else '+'} j{abs(value.imag):.{digits}f}"
    return text.replace("-", "−")


if __name__ == "__main__":
    print("| antenna and quantity | reference | source | NEC-2 | openEMS | difference |")
    print("|---" * 6 + "|")
    for row in rows():
        found = [row.solve(solver) for solver in SOLVERS]
        if row.reference is None:
            reference, gaps = "", [found[1] - found[0]]
        else:
            reference, gaps = shown(row.reference, row.digits), np.subtract(found, row.reference)
        cells = [row.what, reference, row.source, *(shown(each, row.digits) for each in found)]
        difference = ", ".join(shown(gap, row.digits, "+") for gap in gaps)
        print(f"| {' | '.join(cells)} | {difference} |", flush=True)
