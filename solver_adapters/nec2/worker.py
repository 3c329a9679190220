"""Run a deck of ours on PyNEC and save the segment currents.

Started as a script, in a process of its own, so that a crash in the solver ends only this process.
"""

import sys
from pathlib import Path

import numpy as np
from PyNEC import nec_context

# nec2++ derives the speed of light from rounded constants; nec2c and the cards use 299.8.
_LIGHT_RATIO = 1 / np.sqrt(4e-7 * np.pi * 8.854e-12) / 299.8e6


def main(deck: Path, output: Path) -> None:
    context = nec_context()
    geometry = context.get_geometry()
    currents: list[object] = []
    for card in deck.read_text().splitlines():
        name, *fields = card.split()
        if name == "GW":
            geometry.wire(*map(int, fields[:2]), *map(float, fields[2:]), 1.0, 1.0)
        elif name == "GE":
            context.geometry_complete(0)
        elif name == "FR":  # the wires stay in wavelengths, so one wavelength is made one metre
            context.fr_card(0, 1, 299.8 * _LIGHT_RATIO, 0)
        elif name == "EX":
            context.ex_card(*map(int, fields[:4]), *map(float, fields[4:]), 0, 0, 0, 0)
        elif name == "XQ":
            context.xq_card(0)
            currents.append(context.get_structure_currents(len(currents)).get_current())
    np.save(output, np.array(currents, complex))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
