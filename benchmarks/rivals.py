"""A square of dipoles in another wire solver, with nothing round it. large_arrays.py runs it.

    python benchmarks/rivals.py SOLVER SIDE SPACING matrix|excitation OUTPUT

SOLVER is PyNEC, or the name of one of momwire's solvers.
It saves the port currents for one volt at every port. They come from the whole admittance matrix,
which a result of ours holds too, or from that one excitation. There is no pattern and no verdict.
"""

import sys

import numpy as np

LENGTH_WL, RADIUS_WL, SEGMENTS = 0.47, 0.005, 11


def pynec(wires: np.ndarray, whole: bool) -> np.ndarray:
    from PyNEC import nec_context

    context, tags = nec_context(), range(1, len(wires) + 1)
    for tag, ends in zip(tags, wires, strict=True):
        context.get_geometry().wire(tag, SEGMENTS, *ends.ravel(), RADIUS_WL, 1.0, 1.0)
    context.geometry_complete(0)
    context.fr_card(0, 1, 299.8, 0)
    total = np.zeros(len(wires), complex)
    for run, driven in enumerate([[tag] for tag in tags] if whole else [tags]):
        for tag in driven:
            context.ex_card(0, tag, SEGMENTS // 2 + 1, 0, 1.0, 0, 0, 0, 0, 0)
        context.xq_card(0)
        total += context.get_structure_currents(run).get_current()[SEGMENTS // 2 :: SEGMENTS]
    return total


def momwire(name: str, wires: np.ndarray, whole: bool) -> np.ndarray:
    import momwire

    solver = getattr(momwire, name)(
        wires=list(wires),
        feeds=[(index, LENGTH_WL / 2, 1.0) for index in range(len(wires))],
        wavelength=1.0,
        wire_radius=RADIUS_WL,
        nsegs=SEGMENTS,
    )
    return solver.compute_y_matrix().sum(axis=1) if whole else 1 / solver.compute_impedance()[0]


def main(name: str, side: str, spacing: str, job: str, output: str) -> None:
    line = float(spacing) * np.arange(int(side))
    centres = np.array([[x, 0, z] for x in line for z in line])
    wires = centres[:, None] + np.outer([-LENGTH_WL / 2, LENGTH_WL / 2], [1, 0, 0])
    whole = job == "matrix"
    np.save(output, pynec(wires, whole) if name == "PyNEC" else momwire(name, wires, whole))


if __name__ == "__main__":
    if len(sys.argv) != 6:
        sys.exit(__doc__)
    main(*sys.argv[1:])
