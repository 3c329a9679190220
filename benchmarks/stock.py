"""The workflow of openEMS's tutorials: the whole array at λ/20, PML_8, one box, then nf2ff."""

from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import h5py
import numpy as np

from fractalarray.case.design import Design
from solver_adapters.constants import Complexes, Reals
from solver_adapters.openems.dumps import huygens_face, read_dump
from solver_adapters.openems.scene import Part, Scene, dump_name
from solver_adapters.openems.xml_deck import scene_xml
from solver_adapters.radiation.sources import radiate

CELL_WL = 1 / 20
PERIODS = 15
MARGIN_CELLS = 16  # eight of air, then eight of PML
BOX_CELLS = 5
WIRE_CELLS = 9  # 0.45 λ, since a bare FDTD wire acts longer than it is drawn
FACES = [(axis, side) for axis in range(3) for side in (0, 1)]


def stock_deck(design: Design, source_ohm: float) -> str:
    """Return one run that drives all parallel dipoles of a linear array, steered by delays."""
    margin, places = CELL_WL * np.arange(1, MARGIN_CELLS + 1), design.positions_wl[:, 2].tolist()
    between = [
        np.linspace(a, b, int(np.ceil((b - a) / CELL_WL)) + 1)[1:] for a, b in pairwise(places)
    ]
    inner = (
        CELL_WL * (np.arange(WIRE_CELLS + 1) - WIRE_CELLS / 2),
        np.zeros(1),
        np.concatenate([places[:1], *between]),
    )
    lines = [
        np.concatenate([own[0] - margin[::-1], own, own[-1] + margin]).tolist() for own in inner
    ]
    tip, gap, parts = WIRE_CELLS * CELL_WL / 2, CELL_WL / 2, []
    for n, z in enumerate(places):
        parts += [
            Part("Metal", f"lower{n}", (-tip, 0, z), (-gap, 0, z), {}),
            Part("Metal", f"upper{n}", (gap, 0, z), (tip, 0, z), {}),
            Part(
                "LumpedElement",
                f"load{n}",
                (-gap, 0, z),
                (gap, 0, z),
                {"direction": 0, "ohm": source_ohm},
            ),
            Part("Excitation", f"source{n}", (-gap, 0, z), (gap, 0, z), {"direction": 0}),
        ]
    inset = MARGIN_CELLS - BOX_CELLS
    for axis, side in FACES:
        corners = [[own[inset], own[-1 - inset]] for own in lines]
        corners[axis] = [corners[axis][side]] * 2
        for field, code in (("E", 10), ("H", 11)):
            parts.append(
                Part(
                    "Dump",
                    dump_name(field, axis, side),
                    *zip(*corners, strict=True),
                    {"type": code},
                )
            )
    steps = int(PERIODS * np.sqrt(3) / CELL_WL)
    frequency_hz = design.shape.frequency_hz
    root = fromstring(
        scene_xml(
            Scene(frequency_hz, steps, ("PML_8",) * 6, tuple(map(tuple, lines)), tuple(parts))
        )
    )
    for source, weight in zip(
        root.iterfind(".//Properties/Excitation"), design.weights, strict=True
    ):
        source.set("Excite", f"{-abs(weight)},0,0")
        source.set("Delay", str(-np.angle(weight) / (2 * np.pi) % 1 / frequency_hz))
    return tostring(root, encoding="unicode")


def nf2ff_input(frequency_hz: float, theta_rad: Reals, phi_rad: Reals) -> str:
    root = Element("nf2ff", freq=str(frequency_hz), Outfile="nf2ff.h5")
    for name, angles in (("theta", theta_rad), ("phi", phi_rad)):
        SubElement(root, name).text = ",".join(map(repr, angles.tolist()))
    for face in FACES:
        SubElement(
            root, "Planes", {f"{field}_Field": f"{dump_name(field, *face)}.h5" for field in "EH"}
        )
    return tostring(root, encoding="unicode")


def nf2ff_field(folder: Path) -> Complexes:
    """Return nf2ff's (E_theta, E_phi), shape (2, n_theta, n_phi)."""
    with h5py.File(folder / "nf2ff.h5") as file:
        parts = [file[f"nf2ff/{name}/FD"] for name in ("E_theta", "E_phi")]
        return np.array([(part["f0_real"][()] + 1j * part["f0_imag"][()]).T for part in parts])


def our_field(folder: Path, design: Design, theta_rad: Reals, phi_rad: Reals) -> Complexes:
    """Return the same from the same dumps by our transform, reading included."""
    faces = []
    for axis, side in FACES:
        (lines, electric), (_, magnetic) = (
            read_dump(folder / f"{dump_name(name, axis, side)}.h5", design.shape.frequency_hz)
            for name in "EH"
        )
        normal = np.eye(3)[axis] * (2 * side - 1)
        faces.append(
            huygens_face(lines, electric[None], magnetic[None], normal, design.shape.wavelength_m)
        )
    return radiate(faces, theta_rad, phi_rad)[0]
