"""The element that a user has drawn for openEMS: its metal, its dielectrics and its ports."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from fractalarray.elements.base import (
    LENGTHS_WL,
    ElementKind,
    Orientation,
    direction,
    shortest_turn,
)
from fractalarray.elements.printed import MOST_PORTS, probe_polarisation
from fractalarray.imported.model import axis_name
from fractalarray.text.keys import (
    Coordinate,
    Number,
    Section,
    Wavelengths,
    Whole,
    file_to_read,
)
from solver_adapters.clearance import between_pieces
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError
from solver_adapters.lumped import Load
from solver_adapters.model import Element
from solver_adapters.parts import Dielectric, Sheet, Solid, Wire
from solver_adapters.polygons import area_vector, faces, meets
from solver_adapters.topology import JOINT_WL

_BARE_PORT_WL = 1e-6
# In openEMS a curve is one line of the mesh, and acts as a wire of about 0.135 cells. This is that
# on the cells of λ/135 that scripts have at their metal, roughly; it is a choice.
_CURVE_WL = 0.001
_Y = np.eye(3)[1]
Vector = tuple[Coordinate, Coordinate, Coordinate]


class FilePart(Section):
    """One primitive of the file, in the file's axes. It is metal unless it has a `permittivity`."""

    shape: Literal["port", "load", "wire", "sheet", "solid"]
    points: Annotated[tuple[Vector, ...], Field(min_length=2)]
    depth: Vector | None = None
    radius: Wavelengths | None = None
    strip: Vector | None = None
    priority: Whole | None = None
    permittivity: Number | None = None
    conductivity: Number | None = None
    ohms: Number | None = None
    henries: Number | None = None
    farads: Number | None = None
    parallel: bool | None = None

    def built(self, bare_wl: float) -> Wire | Sheet | Solid:
        points, metal, priority = np.array(self.points), self.conductivity, self.priority or 0
        if self.shape == "sheet":
            return Sheet(points, metal or None, priority)
        if self.shape == "solid":
            material = Dielectric(self.permittivity, 0.0, metal or 0) if self.permittivity else None
            return Solid(points, np.array(self.depth or (0, 0, 0)), material, priority)
        if self.shape == "wire":
            return Wire(points, self.radius or _CURVE_WL, metal or None)
        strip = None if self.strip is None else np.array(self.strip)
        return Wire(points, self.radius or bare_wl, strip_wl=strip)


class Wall(Section):
    """An electric wall that looks toward `facing`, and lies `at` so far along that axis."""

    facing: Orientation
    at: Coordinate


class OpenemsFile(ElementKind):
    """[Your own element](printed.md#your-own-element), from the XML that your script for openEMS
    writes.

    Reading `file` fills `parts` and `wall`, and keeps only the file's name, so that a result stands
    alone.
    """

    file: str | None = None
    """A CSXCAD or openEMS XML file of up to 5 MB with lumped ports, relative to the case file."""
    forward: Orientation | None = None
    """The direction in the file that is turned to broadside, +y. By default it is the normal of
    the largest flat metal, on the side of the rest."""
    parts: tuple[FilePart, ...]
    """What the file holds. It is filled in for you."""
    wall: Wall | None = None
    """The file's PEC boundary, which becomes the ground. It is filled in for you."""

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, keys: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        from fractalarray.elements.openems_file import read_structure  # seldom needed

        context = info.context or {}
        ask = 'name the XML that your script writes, as in file = "patch.xml"'
        if not (path := file_to_read(keys, info, "parts", ask)):
            return keys
        return {**keys, **read_structure(path, context["wavelength_m"]), "file": path.name}

    @model_validator(mode="after")
    def _is_an_antenna(self) -> Self:
        if not 1 <= (count := len(self._of("port"))) <= MOST_PORTS:
            raise ValueError(f"{self._name} has {count} ports; an element takes 1 to {MOST_PORTS}")
        if self.wall and direction(self.wall.facing) @ self._forward < 1 - 1e-12:
            raise ValueError(
                f"the PEC wall of {self._name} is the ground, so the element looks toward "
                f"{self.wall.facing}; leave out forward"
            )
        try:
            element = self._unturned()
            shortest, longest = LENGTHS_WL
            if not (shortest <= element.diameter_wl <= longest and element.size_wl <= 2 * longest):
                raise InputError(
                    f"it is {element.diameter_wl:.3g} λ across and reaches "
                    f"{element.size_wl / 2:.3g} λ from its origin; the limits are {shortest} "
                    f"and {longest} λ. Check its DeltaUnit, and the case's frequency"
                )
            element.topology  # noqa: B018  # it refuses wires of no length
            for number in range(count):
                self._check_contacts(element, number)
        except InputError as error:
            raise ValueError(f"{self._name}: {error}") from None
        return self

    def _check_contacts(self, element: Element, number: int) -> None:
        """openEMS moves a port to its mesh, which may close a gap that ours would leave open."""
        port, others = element.wires[number], element.wires[len(element.ports) :]
        metal, middle = _metal_faces(element), port.points_wl.mean(axis=0)
        for end in port.points_wl:
            past = end + JOINT_WL * (end - middle) / math.dist(end, middle)
            half = np.array([[middle, past]])
            on_wire = any(
                between_pieces(np.broadcast_to(half, pieces.shape), pieces).min() <= wire.radius_wl
                for wire in others
                if len(pieces := np.stack([wire.points_wl[:-1], wire.points_wl[1:]], axis=1))
            )
            on_wall = self.wall and past @ self._forward < -self._height_wl
            if not (on_wire or on_wall or any(meets(face, half) for face in metal)):
                raise InputError(
                    f"port {number + 1} touches no metal at its end {end.round(4).tolist()} λ; "
                    "draw it from one conductor to the other"
                )

    @property
    def _name(self) -> str:
        return self.file or "the element"

    def _of(self, *shapes: str) -> list[FilePart]:
        return [part for shape in shapes for part in self.parts if part.shape == shape]

    @property
    def _height_wl(self) -> float:
        """How far the file's origin is over its wall."""
        return -self.wall.at * direction(self.wall.facing).sum() + 0.0 if self.wall else math.inf

    def _unturned(self) -> Element:
        """The ports are the first wires. Among wires alone, they are as thick as the thinnest."""
        radii = [part.radius or _CURVE_WL for part in self._of("wire")]
        bare_wl = _BARE_PORT_WL if self._of("sheet", "solid") else min(radii, default=_CURVE_WL)
        built = [part.built(bare_wl) for part in self._of("port", "load", "wire", "sheet", "solid")]
        count = len(self._of("port"))
        loads = [
            Load((number, 0.5), part.ohms, part.henries, part.farads, bool(part.parallel))
            for number, part in enumerate(self._of("load"), count)
        ]
        return Element(
            tuple(each for each in built if isinstance(each, Wire)),
            ports=[(number, 0.5) for number in range(count)],
            sheets=[each for each in built if isinstance(each, Sheet)],
            solids=[each for each in built if isinstance(each, Solid)],
            loads=loads,
        )

    @property
    def _forward(self) -> Reals:
        if stated := self.forward or (self.wall and self.wall.facing):
            return direction(stated)
        element = self._unturned()
        if not (metal := _metal_faces(element)):
            return _Y
        largest = max(metal, key=lambda face: round(float(np.linalg.norm(area_vector(face))), 12))
        if not (area := area_vector(largest)).any():
            return _Y
        main = int(np.abs(area).argmax())
        normal = direction(tuple(area * np.sign(area[main])))
        rest = np.concatenate([*metal, *(wire.points_wl for wire in element.wires)])
        heights = (rest - largest[0]) @ normal
        return -normal + 0.0 if heights.max() + heights.min() < -JOINT_WL else normal

    def build(self) -> Element:
        element = self._unturned().moved(shortest_turn(self._forward, _Y).T.round(15) + 0.0)
        ports = element.wires[: len(element.ports)]
        return replace(element, polarisations=tuple(_polarisation(element, each) for each in ports))

    @property
    def implied(self) -> dict[str, dict[str, Any]]:
        resistances = {part.ohms or 50.0 for part in self._of("port")}
        feed = {"feed": {"impedance_ohm": min(resistances)}} if len(resistances) == 1 else {}
        return feed | ({"ground": {"height": self._height_wl}} if self.wall else {})

    @property
    def notes(self) -> tuple[str, ...]:
        notes = []
        if self.wall:
            notes.append(f"its PEC wall is the ground, so its {self.wall.facing} is turned to y")
        elif self.forward is None and self._forward @ _Y < 1 - 1e-12:
            notes.append(
                f"it is taken to look toward {axis_name(self._forward)}, which is turned to +y; "
                "else give element.forward"
            )
        if len({part.ohms for part in self._of("port")}) > 1:
            notes.append("its ports differ in resistance; all are fed from feed.impedance_ohm")
        if any(part.radius is None for part in self._of("wire")):
            notes.append(f"its curves have no radius, and are given one of {_CURVE_WL} λ")
        if any(part.conductivity and not part.permittivity for part in self._of("solid")):
            notes.append("its solids of a good conductor are taken as perfect, with no loss")
        return tuple(f"{self._name}: {note}" for note in notes)


def _metal_faces(element: Element) -> list[Reals]:
    solids = (each for each in element.solids if each.material is None)
    sides = (face for each in solids for face in faces(each.base_wl, each.depth_wl))
    return [*(sheet.points_wl for sheet in element.sheets), *sides]


def _polarisation(element: Element, port: Wire) -> tuple[float, ...]:
    """A port along y is a probe, if level metal lies above its foot."""
    along = direction(tuple(port.points_wl[-1] - port.points_wl[0]))
    foot = port.points_wl[:, 1].min() + JOINT_WL
    level = [
        face
        for face in _metal_faces(element)
        if np.ptp(face[:, 1]) < 1e-9 and face[0, 1] > foot and area_vector(face).any()
    ]
    if abs(along[1]) == 1 and level:
        along = along[1] * probe_polarisation(port.points_wl[0], level)
    return tuple((along + 0.0).tolist())
