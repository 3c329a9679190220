"""Metal of any outline on a board, fed by probes from the board's ground."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from itertools import combinations, permutations
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from fractalarray.elements.base import LENGTHS_WL, Conductivity, ElementKind, is_list
from fractalarray.text.keys import Coordinate, Wavelengths
from solver_adapters.constants import Reals
from solver_adapters.model import Element
from solver_adapters.parts import Dielectric, Sheet, Solid, Wire
from solver_adapters.polygons import ON_EDGE_WL, area_vector, crossings, depths

MOST_POINTS = 2_000
MOST_POLYGONS = 250
MOST_PORTS = 16
IN_WAVELENGTHS = 'Plain numbers are wavelengths; give other units as in "12.9 mm"'
_POLYGONS = "polygons = [[[-0.12, -0.15], [0.12, -0.15], [0.12, 0.15], [-0.12, 0.15]]]"
_PORTS = "ports = [[0.05, 0]]"
_THICKEST_PIN_WL = 0.05


class OnBoard(ElementKind):
    """An element that is printed on the case's [board]."""

    pin_radius: Wavelengths = 0.005
    """The radius of each probe, up to 0.05 λ."""
    conductivity: Conductivity = None
    """The metal, [by name or in S/m](elements.md#metal-and-loss), which is the board's ground's as
    well. By default it is perfect."""

    @model_validator(mode="after")
    def _has_a_thin_pin(self) -> Self:
        if self.pin_radius > _THICKEST_PIN_WL:
            raise ValueError(
                f"pin_radius is {self.pin_radius:.4g} λ, and the limit is {_THICKEST_PIN_WL} λ. "
                f"{IN_WAVELENGTHS}"
            )
        return self

    def build(self) -> Element:
        raise ValueError(f"an element of kind {self.kind!r} needs a [board]")

    @abstractmethod
    def on_board(self, thickness_wl: float) -> Element:
        """Return the metal at y = 0, with probes that rise through a board of this thickness."""

    def probe(self, x: float, z: float, thickness_wl: float) -> Wire:
        return Wire(np.array([[x, -thickness_wl, z], [x, 0, z]]), self.pin_radius)


def rectangle(low: Reals, high: Reals) -> Reals:
    """Return the four points (4, 2) between two opposite corners."""
    return np.array([low, [high[0], low[1]], high, [low[0], high[1]]])


def probe_polarisation(probe_wl: Reals, outlines: list[Reals]) -> Reals:
    """Return x or z, whichever leads from the middle of some flat metal (P, 3) toward its probe.

    That is the resonant side of a patch. It only names the co-polar field, and moves no current.
    A probe in the middle radiates as a monopole does, along y.
    """
    areas = [np.linalg.norm(area_vector(each)) for each in outlines]
    middles = [(each.min(axis=0) + each.max(axis=0)) / 2 for each in outlines]
    offset = (probe_wl - np.average(middles, axis=0, weights=areas)) * [1, 0, 1]
    if np.abs(offset).max() < 1e-6:
        return np.eye(3)[1]
    axis = np.abs(offset).round(9).argmax()
    return np.sign(offset[axis]) * np.eye(3)[axis] + 0.0


def _is_point(value: Any) -> bool:
    return is_list(value) and len(value) == 2 and not any(map(is_list, value))


def _polygons(polygons: Any) -> Any:
    if not is_list(polygons) or not len(polygons):
        raise ValueError(f"expected a list of polygons, as in {_POLYGONS}")
    if all(map(_is_point, polygons)):
        polygons = [polygons]
    for number, points in enumerate(polygons, 1):
        if not (is_list(points) and len(points) > 2 and all(map(_is_point, points))):
            raise ValueError(
                f"polygon {number} must be three or more points [x, z], as in {_POLYGONS}"
            )
    if len(polygons) > MOST_POLYGONS or sum(map(len, polygons)) > MOST_POINTS:
        raise ValueError(
            f"there are {sum(map(len, polygons)):,} points in {len(polygons):,} polygons; the "
            f"limits are {MOST_POINTS:,} and {MOST_POLYGONS}. Use fewer"
        )
    return [[list(point) for point in points] for points in polygons]


def _ports(ports: Any) -> Any:
    def point(port: Any) -> Any:
        is_table = isinstance(port, Mapping) and set(port) == {"x", "z"}
        return [port["x"], port["z"]] if is_table else port

    listed = [point(each) for each in ports] if is_list(ports) else [point(ports)]
    listed = [listed] if _is_point(listed) else listed
    if not (1 <= len(listed) <= MOST_PORTS and all(map(_is_point, listed))):
        raise ValueError(f"expected 1 to {MOST_PORTS} points [x, z], as in {_PORTS}")
    return [list(each) for each in listed]


class Printed(OnBoard):
    """Any [outline](printed.md#any-outline) on the board, such as a patch with an inset line."""

    polygons: Annotated[tuple[tuple[tuple[Coordinate, ...], ...], ...], BeforeValidator(_polygons)]
    """Each is a list of three or more points [x, z] about the element's position. Polygons that
    meet are joined, and one that lies wholly inside another is a slot in it. There may be 250, with
    2,000 points, within 5 λ."""
    ports: Annotated[tuple[tuple[Coordinate, ...], ...], BeforeValidator(_ports)]
    """The point [x, z] of each probe, on the metal or on its edge. There may be 16."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        outlines = self._outlines()
        if (reach := max(np.abs(each).max() for each in outlines)) > LENGTHS_WL[1] / 2:
            raise ValueError(
                f"the polygons reach {reach:.4g} λ from the element's position; the limit is "
                f"{LENGTHS_WL[1] / 2:g} λ. {IN_WAVELENGTHS}"
            )
        for number, outline in enumerate(outlines, 1):
            if len(crossed := np.argwhere(crossings(outline, outline))):
                first, second = (outline[edge].round(4).tolist() for edge in crossed[0])
                raise ValueError(
                    f"polygon {number} crosses itself, with the edges that start at {first} and "
                    f"{second} λ; list its points in order round the outline"
                )
            if np.linalg.norm(area_vector(np.insert(outline, 1, 0, axis=1))) < ON_EDGE_WL:
                raise ValueError(f"polygon {number} has no area; give points round an outline")
        for (m, first), (n, second) in combinations(enumerate(self.ports, 1), 2):
            if math.dist(first, second) <= 2 * self.pin_radius:
                raise ValueError(f"probes {m} and {n} touch; move one, or make pin_radius smaller")
        levels = _nesting(outlines)
        inside = np.array([depths(each, np.array(self.ports)) for each in outlines]).T
        for number, (port, depth) in enumerate(zip(self.ports, inside, strict=True), 1):
            under = levels[depth > np.where(levels % 2, ON_EDGE_WL, -ON_EDGE_WL)]
            if not len(under) or under.max() % 2:
                raise ValueError(
                    f"port {number}, at x = {port[0]:.4g} λ and z = {port[1]:.4g} λ, is "
                    f"{'in a slot' if len(under) else 'off the metal'}; move it onto a polygon"
                )
        return self

    def _outlines(self) -> list[Reals]:
        """Return each polygon without the points that repeat the one before, as a last one may."""
        outlines = []
        for points in map(np.array, self.polygons):
            steps = np.abs(points - np.roll(points, -1, axis=0)).max(axis=1)
            outlines.append(points[steps > ON_EDGE_WL] if steps.max() > ON_EDGE_WL else points)
        return outlines

    def on_board(self, thickness_wl: float) -> Element:
        outlines = self._outlines()
        sheets, slots = [], []
        for outline, level in zip(outlines, _nesting(outlines).tolist(), strict=True):
            points, priority = np.insert(outline, 1, 0, axis=1), Sheet.priority + level
            if level % 2:
                slots.append(Solid(points, np.zeros(3), Dielectric(1.0), priority))
            else:
                sheets.append(Sheet(points, self.conductivity, priority))
        probes = tuple(self.probe(x, z, thickness_wl) for x, z in self.ports)
        ports = [(number, 0.0) for number in range(len(probes))]
        metal = [sheet.points_wl for sheet in sheets]
        along = [probe_polarisation(probe.points_wl[0], metal).tolist() for probe in probes]
        return Element(probes, ports=ports, sheets=sheets, solids=slots, polarisations=along)


def _nesting(outlines: list[Reals]) -> Reals:
    """Return how deep each polygon lies within others, clear of their edges: odd is a slot."""
    boxes = [(*each.min(axis=0).tolist(), *(-each.max(axis=0)).tolist()) for each in outlines]
    parents: list[list[int]] = [[] for _ in outlines]
    for inner, outer in permutations(range(len(outlines)), 2):
        if (
            all(own > other for own, other in zip(boxes[inner], boxes[outer], strict=True))
            and depths(outlines[outer], outlines[inner]).min() > ON_EDGE_WL
            and not crossings(outlines[outer], outlines[inner]).any()
        ):
            parents[inner].append(outer)
    levels = np.zeros(len(outlines), int)
    for inner in sorted(range(len(outlines)), key=boxes.__getitem__):  # parents come first
        levels[inner] = levels[parents[inner]].max(initial=-1) + 1
    return levels
