"""The elements and the ground of a model, in words."""

import math
from collections.abc import Callable

import numpy as np

from fractalarray.elements.isolated import element_count
from fractalarray.imported.model import IMPORTED, PatternArray, axis_name
from fractalarray.units import METRES
from solver_adapters.constants import Reals
from solver_adapters.environment import Board, HalfSpace, Plate, Soil
from solver_adapters.model import BOARD, Element, Model
from solver_adapters.parts import Dielectric, Sheet, Wire

Spell = Callable[[float], str]
_NOUNS = {
    "koch": "Koch dipole",
    "wires": "wire element",
    "printed": "printed element",
    "sierpinski": "Sierpinski monopole",
    "openems": "openEMS element",
    "nec": "NEC deck",
    "pattern": "uncoupled element",
    "embedded": "imported element",
}


def noun(kind: str) -> str:
    return _NOUNS.get(kind, kind)


def nouns(kind: str) -> str:
    return "patches" if kind == "patch" else f"{noun(kind)}s"


def in_millimetres(length_wl: float, wavelength_m: float) -> str:
    return f"{length_wl * wavelength_m * 1e3:.5g} mm"


def _speller(wavelength_m: float, unit: str) -> Spell:
    """Return what writes wavelengths in a unit of METRES; in any other `unit` they stay."""
    if unit not in METRES:
        return lambda length_wl: f"{length_wl:z.4g} λ"
    return lambda length_wl: f"{length_wl * wavelength_m / METRES[unit]:z.5g} {unit}"


def counted(kind: str, antenna: Model | PatternArray) -> str:
    count, ports = element_count(antenna), antenna.shape.ports
    crossed = "crossed " if kind == "dipole" and ports > count else ""
    words = f"{count} {crossed}{nouns(kind) if count > 1 else noun(kind)}"
    return f"{words} ({ports} ports)" if ports > count else words


def ground_words(antenna: Model | PatternArray, unit: str = "λ") -> str:
    """Return "an endless ground" or the size of the plate; nothing in free space."""
    environment = antenna.shape.environment
    if isinstance(environment, HalfSpace):
        return f"only the half space toward {axis_name(environment.normal)}"
    if isinstance(environment, Soil):
        value = environment.permittivity
        return f"real soil (εr = {value.real:.3g} − j{abs(value.imag):.3g})"
    if isinstance(environment, Board):
        return "an endless board"
    if isinstance(environment, Plate):
        across, _, along = np.ptp(environment.corners_wl, axis=0)
        what = "board" if isinstance(antenna, Model) and BOARD in antenna.features else "plate"
        spell = _speller(antenna.shape.wavelength_m, unit)
        return f"a {what} of {spell(across)} by {spell(along)}"
    return "an endless ground" if environment.endless else ""


def element_words(kind: str, model: Model | PatternArray, unit: str = "λ") -> str:
    """Return a sentence or two on the elements' size, direction and metal, and on the ground."""
    if isinstance(model, PatternArray):
        words = "Every element has the pattern in the file, with no coupling."
        if model.origin == IMPORTED:
            words = "The ideal element is the mean of the imported embedded patterns."
        if model.elements_differ:
            words = "The elements differ, so the ideal has each port's own embedded pattern."
        if model.shape.environment.endless:
            words += " Its power is that of the half space alone."
        return words
    first, spell = model.elements[0], _speller(model.wavelength_m, unit)
    on_board = _speller(model.wavelength_m, unit if unit in METRES else "mm")
    parts: list[Wire | Sheet] = [wire for each in model.distinct_elements for wire in each.wires]
    parts += [sheet for each in model.distinct_elements for sheet in each.sheets]
    length = first.topology.lengths_wl.sum()
    if (count := len(model.distinct_elements)) > 1:
        words = f"The {nouns(kind)} differ: there are {count} sizes or directions."
    elif first.is_printed:
        words = _printed_words(kind, first, on_board)
    elif kind == "dipole" and len(first.ports) == 2:
        words = f"Each element is two crossed dipoles, {spell(length / 2)} long, with a port each."
    elif len(first.points_wl) == 2:
        along = np.diff(first.points_wl, axis=0)[0] / length
        on_axis = along.max() == 1
        name = "xyz"[along.argmax()] if on_axis else f"({', '.join(f'{x:z.3g}' for x in along)})"
        words = f"Each {noun(kind)} is {spell(length)} long and lies along {name}."
    else:
        size = np.ptp(first.points_wl, axis=0).max()
        which = "The deck" if kind == "nec" else f"Each {noun(kind)}"
        words = f"{which} is {spell(size)} across, with {spell(length)} of wire."
    if metals := sorted({part.conductivity for part in parts if part.conductivity}):
        words += (
            f" The conductivity is {' and '.join(f'{each / 1e6:.3g}' for each in metals)} MS/m."
        )
    if model.ground and (substrate := model.ground.substrate):
        size = "endless"
        if (plate := model.plate_wl) is not None:
            size = _box_words(plate[:, ::2], on_board)
        thickness = on_board(model.ground.height_wl)
        words += f" The board is {size}, and {thickness} thick, with {_material_words(substrate)}."
    elif model.ground:
        words += f" There is {ground_words(model, unit)} at y = {spell(-model.ground.height_wl)}."
    return words


def _printed_words(kind: str, element: Element, spell: Spell) -> str:
    """Describe the metal, and the substrates that are the element's own."""
    points = element.points_wl
    if kind == "patch":
        size = _box_words(element.sheets[0].points_wl[:, ::2], spell)
        offset = spell(math.hypot(*element.wires[0].points_wl[0, ::2]))
        probes = "a probe" if len(element.ports) == 1 else "two probes"
        words = f"Each patch is {size} along x and z, with {probes} {offset} from its centre."
    elif kind == "sierpinski":
        height = spell(points[:, 1].max())
        words = f"Each {noun(kind)} is {height} tall."
    else:
        size = _box_words(points[:, ::2], spell)
        words = f"Each {noun(kind)} is {size} along x and z."
    solids = [each for each in element.solids if each.material and each.depth_wl.any()]
    if len(solids) == 1 and (material := solids[0].material):
        size = _box_words(solids[0].points_wl[:, [0, 2, 1]], spell)
        words += f" Its own substrate is {size}, with {_material_words(material)}."
    elif solids:
        words += f" It has {len(solids)} dielectrics of its own."
    return words


def _box_words(points_wl: Reals, spell: Spell) -> str:
    return " by ".join(spell(side) for side in np.ptp(points_wl, axis=0))


def _material_words(material: Dielectric) -> str:
    words = f"εr = {material.permittivity:g}"
    if material.loss_tangent:
        words += f" and tan δ = {material.loss_tangent:g}"
    return words + (f" and {material.conductivity:.3g} S/m" if material.conductivity else "")
