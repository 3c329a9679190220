"""The structure in the XML file that a script for openEMS writes.

The format is what CSXCAD's classes read (github.com/thliebig/CSXCAD, the `ReadFromXML` methods in
src/), and a port is what openEMS's `AddLumpedPort` adds in Python or in Octave. The file is only
data: it may declare no entities, and no file that it names is opened.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, NoReturn
from xml.parsers import expat

import numpy as np

from fractalarray.text.decoding import read_text
from fractalarray.text.keys import MetricLength
from fractalarray.text.words import shown
from solver_adapters.constants import FREE_SPACE_OHM, Reals
from solver_adapters.errors import InputError

MOST_BYTES = 5_000_000
MOST_POINTS = 5_000
_MOST_TAGS = 50_000
_IGNORED = ("ProbeBox", "DumpBox", "ResBox")
_METALS = ("Metal", "ConductingSheet")
_WALLS = {"pec": "PEC", "0": "PEC", "pmc": "PMC", "1": "PMC"}
_PORT = re.compile(r"port_resist_?(\d{1,9})$")
_LINE_PORT = re.compile(r"port_ut_?(\d+)[A-C]\d?$")
_MODE_PROBES = ("10", "11")
_GOOD_CONDUCTOR = 1e5  # S/m. No mesh resolves the skin depth of a material past this
_THICKEST_WIRE_WL = 0.01  # a thicker cylinder is meshed as a solid
_SIDES = 24  # of the polygon that stands for a circle, with the same area

Keys = dict[str, Any]


@dataclass(eq=False)
class _Tag:
    """An element of the XML, which knows its place for a message."""

    name: str
    attributes: dict[str, str]
    place: str
    children: list[_Tag] = field(default_factory=list)
    text: list[str] = field(default_factory=list)

    def all(self, name: str) -> list[_Tag]:
        return [child for child in self.children if child.name == name]

    def one(self, name: str) -> _Tag:
        """Return the first child of that name, or else an empty one."""
        return next(iter(self.all(name)), None) or _Tag(name, {}, self.place)

    @property
    def label(self) -> str:
        name = self.attributes.get("Name")
        return f"the {self.name[:40]} {shown(name)}" if name else f"this {self.name[:40]}"

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.place}: {problem}")

    def numbers(self, key: str, default: float | None = None) -> list[float]:
        if (text := self.attributes.get(key)) is None:
            if default is None:
                self.refuse(f"{self.label} has no {key}; write the file again")
            return [default]
        with suppress(ValueError):
            values = [float(word) for word in text.replace(",", " ").split()]
            is_unset = default is not None and math.isnan(default)
            if values and all(
                abs(each) < 1e15 or (is_unset and math.isnan(each)) for each in values
            ):
                return values
        self.refuse(
            f"{key} of {self.label} is {shown(text)}; give plain numbers, since formulas and "
            "parameters are not evaluated"
        )

    def number(self, key: str, default: float | None = None) -> float:
        if len(values := self.numbers(key, default)) > 1:
            self.refuse(f"{key} of {self.label} is {shown(self.attributes[key])}; give one number")
        return values[0]

    def axis(self, key: str) -> int:
        if (value := self.number(key)) not in (0, 1, 2):
            self.refuse(f"{key} of {self.label} is {value:g}; give 0, 1 or 2 for x, y or z")
        return int(value)


class _Shape(NamedTuple):
    """A flat polygon drawn out along `depth`; or else a polyline of some `radius`. In metres."""

    points: Reals
    depth: Reals | None = None
    radius: float = 0.0


def read_structure(path: Path, wavelength_m: float) -> Keys:
    """Return the keys of an element of kind "openems": its `parts`, and any `wall` under them."""
    root = _parse(path)
    structure = root if root.name == "ContinuousStructure" else root.one("ContinuousStructure")
    if not structure.all("Properties"):
        root.refuse(
            "this is no structure for openEMS; name the file that CSX.Write2XML or WriteOpenEMS "
            "writes"
        )
    grid = structure.one("RectilinearGrid")
    for tag in (structure, grid):
        _refuse_cylindrical(tag)
    if (unit_m := grid.number("DeltaUnit", 1.0)) <= 0:
        grid.refuse(f"DeltaUnit is {unit_m:g}; give the drawing unit in metres, such as 1e-3")
    background = structure.one("BackgroundMaterial")
    if _material(background, background, isotropic=True) != (1, 0):
        background.refuse("a background material is not modelled; the array stands in a vacuum")
    properties = structure.one("Properties").children
    parts = _Reader(unit_m, wavelength_m).parts(properties)
    if not any(part["shape"] == "port" for part in parts):
        structure.refuse("there is no lumped port; add one with AddLumpedPort before writing")
    return {"parts": parts, "wall": _wall(root.one("FDTD").one("BoundaryCond"), grid, unit_m)}


def _parse(path: Path) -> _Tag:
    parser, count = expat.ParserCreate(), 0
    opened = [_Tag("", {}, str(path))]

    def place() -> str:
        return f"{path}, line {parser.CurrentLineNumber}"

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal count
        if (count := count + 1) > _MOST_TAGS:
            raise InputError(f"{place()}: the limit is {_MOST_TAGS:,} tags; save one element alone")
        opened[-1].children.append(tag := _Tag(name, attributes, place()))
        opened.append(tag)

    def declared(*_: object) -> None:
        raise InputError(f"{place()}: a DOCTYPE and its entities are not read; remove it")

    parser.buffer_text = True
    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, declared
    parser.EndElementHandler = lambda name: opened.pop()
    parser.CharacterDataHandler = lambda text: opened[-1].text.append(text)
    text = read_text(path, max_bytes=MOST_BYTES)
    try:  # blank lines before the declaration would be an error, so they go after it
        parser.Parse(re.sub(r"\A(\s+)(<\?xml[^>]*>)", r"\2\1", text), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not whole XML ({expat.ErrorString(error.code)});"
            " name the file that CSX.Write2XML or WriteOpenEMS writes"
        ) from None
    return opened[0].children[0]


def _refuse_cylindrical(tag: _Tag) -> None:
    if tag.number("CoordSystem", 0) > 0:
        tag.refuse("cylindrical coordinates are not read; draw the element in Cartesian ones")


def _wall(boundaries: _Tag, grid: _Tag, unit_m: float) -> Keys | None:
    """Return the one electric wall that may bound the domain. It is an endless ground."""
    kinds = {side: _WALLS.get(kind.strip().lower()) for side, kind in boundaries.attributes.items()}
    walls = {
        side: kind for side, kind in kinds.items() if kind and re.fullmatch("[xyz]m(in|ax)", side)
    }
    if not walls:
        return None
    if list(walls.values()) != ["PEC"]:
        boundaries.refuse(
            f"the boundaries {', '.join(f'{side} = {kind}' for side, kind in walls.items())} are "
            "not modelled. Draw the whole element, with absorbing boundaries and at most one PEC "
            "wall as its ground"
        )
    (side,) = walls
    lines = grid.one(f"{side[0].upper()}Lines")
    listed = _Tag(lines.name, {"lines": "".join(lines.text)}, lines.place).numbers("lines")
    is_low = side.endswith("min")
    return {
        "facing": side[0] if is_low else f"-{side[0]}",
        "at": _metres(unit_m * (min(listed) if is_low else max(listed))),
    }


def _material(owner: _Tag, values: _Tag, *, isotropic: bool) -> tuple[float, float]:
    """Return the relative permittivity and the S/m of a material that has nothing else."""
    found, weights = {}, owner.one("Weight")
    for key, vacuum in (("Epsilon", 1.0), ("Mue", 1.0), ("Kappa", 0.0), ("Sigma", 0.0)):
        each = (*values.numbers(key, vacuum), vacuum, vacuum)[: 1 if isotropic else 3]
        if len(set(each)) > 1:
            owner.refuse(f"{owner.label} is anisotropic, which is not modelled; give one {key}")
        words = weights.attributes.get(key, "1").replace(",", " ").split()
        if not all(re.fullmatch(r"1(\.0*)?(e[-+]0+)?", word) for word in words):
            owner.refuse(f"{owner.label} has a weighted {key}, which is not modelled; remove it")
        found[key] = each[0]
    if (found["Mue"], found["Sigma"]) != (1, 0):
        owner.refuse(f"{owner.label} is magnetic, which is not modelled; remove Mue and Sigma")
    if found["Epsilon"] < 1 or found["Kappa"] < 0:
        owner.refuse(f"{owner.label} needs an Epsilon of 1 or more, and no negative Kappa")
    return found["Epsilon"], found["Kappa"]


def _primitives(owner: _Tag) -> list[_Tag]:
    return [each for group in owner.all("Primitives") for each in group.children]


def _metres(values: Any) -> Any:
    if np.ndim(values):
        return [_metres(each) for each in values]
    return MetricLength(round(float(values), 15) + 0.0, "m")


@dataclass
class _Reader:
    unit_m: float
    wavelength_m: float
    points: int = 0

    def parts(self, properties: list[_Tag]) -> list[Keys]:
        """Return the ports by their numbers, and then all else in the order of the file."""
        for owner in properties:
            _refuse_other_ports(owner)
        sources = [each for each in properties if each.name == "Excitation" and _primitives(each)]
        ports = self._ports(properties, sources)
        parts = [self._lumped(owner, box, "port") for owner in ports for box in _primitives(owner)]
        for order, owner in enumerate(properties):
            if owner.name not in (*_IGNORED, "Excitation") and owner not in ports:
                parts += [self._part(owner, each, order) for each in _primitives(owner)]
        ranks = sorted({part["priority"] for part in parts if "priority" in part})
        return [
            part | {"priority": ranks.index(part["priority"])} if "priority" in part else part
            for part in parts
        ]

    def _ports(self, properties: list[_Tag], sources: list[_Tag]) -> list[_Tag]:
        """A port is a resistor that is named as one, or that has an excitation in its box."""

        def boxes(owner: _Tag) -> set[bytes]:
            corners = (self._corners(each) for each in _primitives(owner) if each.name == "Box")
            return {(np.sort(each, axis=0) + 0.0).tobytes() for each in corners}

        excited = {box for source in sources for box in boxes(source)}
        numbers: dict[_Tag, float] = {}
        for owner in properties:
            named = _PORT.search(owner.attributes.get("Name", ""))
            if named and owner.name != "LumpedElement":
                owner.refuse(f"port {named[1]} has no resistance; give it one, such as 50 Ω")
            if named or (owner.name == "LumpedElement" and boxes(owner) & excited):
                numbers[owner] = int(named[1]) if named else math.inf
        fed = {box for port in numbers for box in boxes(port)}
        for source in sources:
            if not boxes(source) & fed:
                source.refuse(
                    f"{source.label} is not that of a lumped port with a resistance; feed the "
                    "element with AddLumpedPort alone"
                )
        return sorted(numbers, key=numbers.__getitem__)

    def _lumped(self, owner: _Tag, box: _Tag, shape: str) -> Keys:
        """Return a port or a load: a line along its direction, in the middle of its box."""
        if box.name != "Box":
            box.refuse(f"{owner.label} is a {box.name[:40]}; a lumped element must be a box")
        corners, axis, matrix = self._corners(box), owner.axis("Direction"), self._matrix(box)
        spans = np.diag(corners[1] - corners[0])
        if not spans[axis].any():
            box.refuse(f"{owner.label} has no length along its direction, {'xyz'[axis]}")
        ends = corners.mean(axis=0) + np.outer([-0.5, 0.5], spans[axis])
        across = np.delete(spans, axis, axis=0) @ matrix[:3, :3].T
        widths = np.linalg.norm(across, axis=1)
        part: Keys = {"shape": shape, "points": _metres(_moved(ends, matrix))}
        if widths.all():  # a square rod acts as a round one of 0.59 times its side
            part["radius"] = _metres(0.59 * widths.mean())
        elif widths.any():
            part["strip"] = _metres(across[widths.argmax()])
        for key, name in (("R", "ohms"), ("L", "henries"), ("C", "farads")):
            if (value := owner.number(key, math.nan)) < 0:
                owner.refuse(f"{key} of {owner.label} is negative; give a passive element")
            if not math.isnan(value) and (value or key == "R"):
                part[name] = value
        if shape == "port" and (not part.get("ohms") or part.keys() & {"henries", "farads"}):
            owner.refuse(f"{owner.label} is a port, so give it a resistance above 0, and no L or C")
        is_parallel = owner.number("LEtype", 0) == 0
        if is_parallel and part.get("ohms") == 0 and part.keys() & {"henries", "farads"}:
            owner.refuse(
                f"{owner.label} has R = 0 in parallel with L or C, which may mean a short or no "
                "resistor; leave out R, or else L and C"
            )
        return part | ({"parallel": is_parallel} if shape == "load" else {})

    def _part(self, owner: _Tag, primitive: _Tag, order: int) -> Keys:
        if owner.name == "LumpedElement":
            return self._lumped(owner, primitive, "load")
        if owner.name not in (*_METALS, "Material"):
            owner.refuse(
                f"{owner.label} is not modelled; use Metal, ConductingSheet, or a Material with "
                "Epsilon and Kappa"
            )
        part: Keys = {}
        if owner.name == "Material":
            isotropic = owner.number("Isotropy", 1) > 0
            permittivity, kappa = _material(owner, owner.one("Property"), isotropic=isotropic)
            part = {"conductivity": kappa}
            if kappa < _GOOD_CONDUCTOR:
                part["permittivity"] = permittivity
        is_metal = "permittivity" not in part
        points, depth, radius = self._shape(owner, primitive, is_metal=is_metal)
        if (count := self.points + len(points)) > MOST_POINTS:
            primitive.refuse(f"the limit is {MOST_POINTS:,} points in all; simplify the element")
        self.points, part["points"] = count, _metres(points)
        if depth is None:
            if not is_metal:
                primitive.refuse(f"{owner.label} is no metal, so it cannot be a line or a wire")
            return part | {"shape": "wire"} | ({"radius": _metres(radius)} if radius else {})
        is_flat = not depth.any()
        # Of equal priorities metal and slots win over a substrate, and then the later one.
        part["priority"] = primitive.number("Priority", 0), is_metal or is_flat, order
        if owner.name == "ConductingSheet" and is_flat:  # openEMS makes any other shape perfect
            part["conductivity"] = self._sheet_conductivity(owner)
        if is_metal and is_flat:
            return part | {"shape": "sheet"}
        return part | {"shape": "solid", "depth": _metres(depth)}

    def _sheet_conductivity(self, owner: _Tag) -> float:
        conductivity, thickness_m = owner.number("Conductivity"), owner.number("Thickness")
        if min(conductivity, thickness_m) <= 0:
            return 0.0
        skin_m = math.sqrt(self.wavelength_m / (math.pi * FREE_SPACE_OHM * conductivity))
        if thickness_m < 2 * skin_m:
            owner.refuse(
                f"{owner.label} is {thickness_m / skin_m:.2g} skin depths thick, and a resistive "
                f"film is not modelled; give it a thickness of {2e6 * skin_m:.3g} µm or more"
            )
        return conductivity

    def _shape(self, owner: _Tag, primitive: _Tag, *, is_metal: bool) -> _Shape:
        _refuse_cylindrical(primitive)
        matrix = self._matrix(primitive)
        stretches = np.linalg.svd(matrix[:3, :3], compute_uv=False)
        stays_round = np.ptp(stretches) < 1e-4 * stretches[0]
        match primitive.name:
            case "Box":
                shape = _box(self._corners(primitive))
            case "Polygon" | "LinPoly":
                shape = self._polygon(primitive)
            case "Cylinder":
                ends, radius = self._corners(primitive), self.unit_m * primitive.number("Radius")
                if not (length := math.dist(*ends)) or radius < 0:
                    primitive.refuse("this Cylinder needs two different ends, and a radius")
                thickest = min(length, _THICKEST_WIRE_WL * self.wavelength_m / stretches[0])
                is_wire = not radius or (is_metal and stays_round and radius <= thickest)
                shape = _Shape(ends, None, radius) if is_wire else _prism(ends, radius)
            case "Curve" | "Wire":
                if not stays_round and primitive.name == "Wire":
                    primitive.refuse("this Wire is scaled out of round; scale it evenly")
                points = self._points(primitive.all("Vertex"), "XYZ").reshape(-1, 3)
                moving = np.diff(points, axis=0, prepend=np.nan).any(axis=1)
                radius = self.unit_m * abs(primitive.number("WireRadius", 0))
                shape = _Shape(points[moving], None, radius)
            case _:
                primitive.refuse(
                    f"{owner.label} has a {primitive.name[:40]}, which is not modelled; draw it "
                    "with boxes, polygons, linear polygons, cylinders, wires or curves"
                )
        if len(shape.points) < (2 if shape.depth is None else 3):
            primitive.refuse(f"this {primitive.name} has too few points to have a size; remove it")
        depth = None if shape.depth is None else matrix[:3, :3] @ shape.depth
        return _Shape(_moved(shape.points, matrix), depth, shape.radius * stretches[0])

    def _points(self, tags: list[_Tag], keys: Any) -> Reals:
        return self.unit_m * np.array([[tag.number(key) for key in keys] for tag in tags])

    def _corners(self, primitive: _Tag) -> Reals:
        return self._points([primitive.one("P1"), primitive.one("P2")], "XYZ")

    def _polygon(self, primitive: _Tag) -> _Shape:
        """Its two coordinates are those that follow its normal, in the order x, y, z, x."""
        axis = primitive.axis("NormDir")
        flat = self._points(primitive.all("Vertex"), ("X1", "X2")).reshape(-1, 2)
        flat = flat[(flat != np.roll(flat, -1, axis=0)).any(axis=1)]
        points = np.insert(flat, 0, self.unit_m * primitive.number("Elevation", 0), axis=1)
        length = primitive.number("Length", 0) if primitive.name == "LinPoly" else 0.0
        return _Shape(np.roll(points, axis, axis=1), self.unit_m * length * np.eye(3)[axis])

    def _matrix(self, primitive: _Tag) -> Reals:
        """Return the 4 × 4 matrix of a primitive's transformations, which act in their order."""
        matrix = np.eye(4)
        for step in primitive.one("Transformation").children:
            matrix = _transformation(step) @ matrix
            if not (np.abs(matrix).max() < 1e15 and np.linalg.det(matrix)):
                step.refuse(f"{step.label} leaves the shape no usable size; check its argument")
        matrix[:3, 3] *= self.unit_m
        return matrix


def _refuse_other_ports(owner: _Tag) -> None:
    if owner.name != "ProbeBox":
        return
    if line := _LINE_PORT.search(owner.attributes.get("Name", "")):
        owner.refuse(
            f"port {line[1]} is a transmission-line port, such as AddMSLPort makes, which is not "
            "modelled; end the line in a lumped port"
        )
    if owner.attributes.get("Type") in _MODE_PROBES:
        owner.refuse(
            f"{owner.label} is of a waveguide port, which is not modelled; use a lumped one"
        )


def _moved(points: Reals, matrix: Reals) -> Reals:
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def _transformation(step: _Tag) -> Reals:
    matrix, values = np.eye(4), step.numbers("Argument")
    match step.name, len(values):
        case "Translate", 3:
            matrix[:3, 3] = values
        case "Scale" | "Scale3", 1 | 3:
            matrix[:3, :3] *= values
        case "Rotate_X" | "Rotate_Y" | "Rotate_Z", 1:
            matrix[:3, :3] = _rotation(np.eye(3)["XYZ".index(step.name[-1])], values[0])
        case "Rotate_Origin", 4 if any(values[:3]):
            matrix[:3, :3] = _rotation(np.array(values[:3]) / math.hypot(*values[:3]), values[3])
        case "Matrix", 16:
            matrix[:3] = np.reshape(values, (4, 4))[:3]
        case _:
            step.refuse(
                f"the transformation {shown(step.name)} with {len(values)} numbers is not known; "
                "use Translate, Scale, Rotate_X, Rotate_Y, Rotate_Z, Rotate_Origin or Matrix"
            )
    return matrix


def _rotation(axis: Reals, angle_rad: float) -> Reals:
    """CSXCAD writes six digits of an angle, which would tilt a sheet that is turned by 90°."""
    whole_rad = math.radians(round(math.degrees(angle_rad)))
    angle_rad = whole_rad if math.isclose(angle_rad, whole_rad, rel_tol=1e-5) else angle_rad
    cross = np.cross(np.eye(3), axis)
    turn = np.eye(3) + math.sin(angle_rad) * cross + (1 - math.cos(angle_rad)) * cross @ cross
    return turn.round(15)


def _box(corners: Reals) -> _Shape:
    """Return a line if it has one dimension; else its largest face, and its depth."""
    low, spans = corners.min(axis=0), np.ptp(corners, axis=0)
    if np.count_nonzero(spans) < 2:
        return _Shape(corners if spans.any() else corners[:1])
    depth, first, second = np.diag(spans)[np.argsort(spans, kind="stable")]
    return _Shape(low + np.array([0 * first, first, first + second, second]), depth)


def _prism(ends: Reals, radius: float) -> _Shape:
    depth = ends[1] - ends[0]
    first = np.cross(depth, np.eye(3)[np.abs(depth).argmin()])
    spokes = np.array([first, np.cross(depth, first)])
    spokes /= np.linalg.norm(spokes, axis=1, keepdims=True)
    step = 2 * math.pi / _SIDES
    angles, reach = step * np.arange(_SIDES), radius * math.sqrt(step / math.sin(step))
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return _Shape(ends[0] + reach * circle @ spokes, depth)
