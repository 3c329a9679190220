"""The segments of a model and its ground plate, and NEC-2's limits. Lengths are wavelengths."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, permutations

import numpy as np

from solver_adapters.adapter import Settings
from solver_adapters.clearance import near_wires
from solver_adapters.constants import Indices, Reals
from solver_adapters.errors import InputError
from solver_adapters.model import TOUCHING, Element, Model, dipole_segments
from solver_adapters.nec2.authored import authored, has_long_segments, keeps_joints
from solver_adapters.nec2.segments import (
    LONGEST_WL,
    SHORTEST_RADII,
    SHORTEST_WL,
    Segments,
    narrowest_gap_wl,
    nominal_length_wl,
    segment,
    with_halved_tips,
)
from solver_adapters.nec2.tubing import arms_of, stepped_conductors, without_steps

# Revision 1 gave close wires no finer segments, solved steps in radius as they are drawn, and
# corrected the reactance at every joint as it does on a grid. Revision 2 ignored a deck's segments.
REVISION = 3
MOST_SEGMENTS = 6000
# Segments that are longer than the gap between two wires miss their coupling, and two such meshes
# may agree while both are far off. Both shares are empirical, from folded and stub-loaded wires.
_SEGMENT_IN_GAPS, _ESTIMATED_UP_TO_GAPS = 0.7, 2.0
# Close wires get finer segments only as far as these allow: a few seconds for each frequency.
_MOST_FOR_AN_ELEMENT, _MOST_FOR_AN_ARRAY = 500, 1500
# The NEC-2 manual's guidance: what is refused, and what is flagged.
_LONG_WL = 0.1
_SHORT_RADII, _SHORT_RADII_EXTENDED = 8.0, 2.0
_LOW_OVER_SOIL_WL = 0.05  # empirical: on public decks that are higher, the two agree to 2 %
_NEAR_EDGE_WL = 0.2  # nearer, monopoles 0.25 λ apart miss the power balance by over 5 %
_WIDEST_CELL_WL, _NARROWEST_CELL_WL = 0.1, 0.02
# A grid acts as a plate that reaches this share of a cell past its outer wires. It is empirical:
# with it, the directivity of a monopole or a dipole on 1 λ² moves by 0.03 dB from cells of 0.1 to
# 0.045 λ, and without it by up to 0.25 dB.
_OVERHANG = 0.2
_FEET_APART = 1.5  # in cells; above √2, no two feet have the same nearest node


@dataclass(frozen=True, eq=False)
class Mesh:
    """A model with `count` segments to each element's nominal length.

    A plate's cells shrink as `grid_count` grows, and have their default size at the default count.
    With `each_segment`, an isolated element is driven at each segment in turn, and not at its port.
    A `perturbed` mesh estimates the error from steps in radius. With a `split`, a deck has its
    author's segments, each in so many parts; `as_written`, it has none of our changes to them.
    The segment at each free end is halved up to `tip_halvings` times.
    """

    model: Model
    count: int
    grid_count: int
    each_segment: bool = False
    revision: int = REVISION
    perturbed: bool = False
    split: float = 0
    as_written: bool = False
    tip_halvings: int = 0

    @classmethod
    def of(cls, model: Model, settings: Settings) -> Mesh:
        """Return the mesh that a case asks for. The count is odd, to centre a segment on a feed."""
        usual = dipole_segments(_nominal_wl(model))
        mesh = cls(model, usual, usual, revision=settings.get("revision", REVISION))
        asked, split = settings.get("segments"), settings.get("split")
        if split and (asked or not mesh.is_deck):
            raise InputError(
                "solver.split cuts the segments of a NEC deck; leave it out, or else leave out "
                "solver.segments and give the element as a deck"
            )
        if split:
            return replace(mesh, split=split)
        if not asked:  # close wires get the segments that they need, whoever drew them
            refined = _refined(mesh)
            return _authors_or(mesh) if mesh.is_deck and refined is mesh else refined
        count = int(asked) | 1
        # The segments that close wires need do not refine a plate.
        scaled = count * usual // max(usual, mesh.count_for_gaps)
        grid_count = count if mesh.revision == 1 else max(min(count, usual), scaled)
        return replace(mesh, count=count, grid_count=grid_count)

    @cached_property
    def gap_wl(self) -> float:
        """The narrowest gap between wires of one element that run side by side."""
        return min(map(narrowest_gap_wl, self.model.distinct_elements))

    @property
    def resolves_gaps(self) -> bool:
        """Whether the segments are short enough for another mesh to show their error."""
        return self.step_wl <= _ESTIMATED_UP_TO_GAPS * self.gap_wl

    @property
    def count_for_gaps(self) -> int:
        """The count at which close wires have converged, if they are thin enough for it."""
        thickest = max(each.piece_radii_wl.max() for each in self.model.distinct_elements)
        step = max(_SEGMENT_IN_GAPS * self.gap_wl, _SHORT_RADII * thickest)
        return int(_nominal_wl(self.model) / step - 1) | 1

    @property
    def step_wl(self) -> float:
        """The usual length of a segment; in a deck, that on which the mean point of wire lies."""
        if not self.split:
            return _nominal_wl(self.model) / self.count
        lengths = np.concatenate([each.lengths_wl for each in self.copies])
        return float(np.average(lengths, weights=lengths))

    @property
    def is_deck(self) -> bool:
        return self.revision > 2 and all(each.is_authored for each in self.model.distinct_elements)

    @property
    def extended_kernel(self) -> bool:
        elements = self.model.distinct_elements
        return self.is_deck and any(each.wires[0].extended_kernel for each in elements)

    @property
    def over_plane(self) -> bool:
        return "ground" in self.model.features

    @cached_property
    def _drawn(self) -> dict[tuple[Element, float], Segments]:
        """The segments of each element at each of its heights, with any steps in radius."""
        hertz = self.model.frequency_hz
        return {
            each: authored(*each, hertz, self.split, as_written=self.as_written)
            if self.split
            else segment(*each, self.count, hertz)
            for each in set(zip(self.model.elements, self.model.heights_wl, strict=True))
        }

    @property
    def has_equivalent_wires(self) -> bool:
        return any(
            arms_of(drawn, members, -height)
            for (_, height), drawn in self._drawn.items()
            for members in stepped_conductors(drawn)
        )

    @cached_property
    def elements(self) -> list[Segments]:
        """Each element's segments, about its position. Equal elements share one object."""
        placed, cut = zip(self.model.elements, self.model.heights_wl, strict=True), self._drawn
        if self.revision > 1 and not self.as_written:
            cut = {
                (element, height): without_steps(drawn, -height, perturbed=self.perturbed)
                for (element, height), drawn in cut.items()
            }
        for _ in range(self.tip_halvings):
            cut = {
                (element, height): with_halved_tips(each, -height)
                for (element, height), each in cut.items()
            }
        return [cut[each] for each in placed]

    @cached_property
    def copies(self) -> dict[Segments, list[int]]:
        """The indices of the elements that share each set of segments."""
        copies: dict[Segments, list[int]] = {}
        for index, element in enumerate(self.elements):
            copies.setdefault(element, []).append(index)
        return copies

    @cached_property
    def gaps(self) -> list[tuple[int, Reals]]:
        """For each port, its element's index and its share of each of that element's segments."""
        return [(index, gap) for index, each in enumerate(self.elements) for gap in each.gaps]

    @cached_property
    def feet_wl(self) -> Reals:
        """The points at which wires end on the ground."""
        placed = zip(self.elements, self.model.heights_wl, self.model.positions_wl, strict=True)
        feet = [each.ends_wl[each.ends_wl[..., 1] == -height] + at for each, height, at in placed]
        return np.unique(np.concatenate(feet), axis=0)

    @cached_property
    def grid_cell_wl(self) -> float | None:
        if (corners := self.model.plate_wl) is None:
            return None
        scale = dipole_segments(_nominal_wl(self.model)) / self.grid_count
        return scale * default_cell_wl(self.model, corners, self.feet_wl)

    @cached_property
    def grid(self) -> Segments | None:
        corners, cell = self.model.plate_wl, self.grid_cell_wl
        if corners is None or cell is None:
            return None
        width, _, depth = corners[1] - corners[0]
        if (needed := 2 * width * depth / cell**2) > MOST_SEGMENTS:
            raise InputError(
                f"a ground plate of {width:.3g} by {depth:.3g} λ is too large for NEC-2: its grid "
                f"of {cell:.2g} λ cells needs {needed:.0f} segments, and the limit is "
                f"{MOST_SEGMENTS}. Lower ground.margin or solver.segments, or leave the margin out "
                "for an endless ground"
            )
        x, z = grid_lines(corners, cell, self.feet_wl)
        thickest = max(element.radii_wl.max() for element in self.copies)
        return wire_grid(x, corners[0, 1], z, self.feet_wl, thickest)

    @property
    def parts(self) -> tuple[list[Segments], Reals]:
        """What each tag holds, and its position: the elements, then any plate."""
        if self.grid is None:
            return self.elements, self.model.positions_wl
        return [*self.elements, self.grid], np.vstack([self.model.positions_wl, np.zeros(3)])

    @property
    def starts(self) -> Indices:
        """The index of each part's first segment."""
        return np.cumsum([0, *map(len, self.parts[0][:-1])])

    @property
    def total(self) -> int:
        return sum(map(len, self.parts[0]))

    @property
    def counts(self) -> tuple[int, ...]:
        """The segments on each piece of each distinct element, and on the plate."""
        on_pieces = (int(count) for each in self.copies for count in np.bincount(each.pieces))
        return *on_pieces, self.total - self.wire_total

    @property
    def wire_total(self) -> int:
        return sum(map(len, self.elements))

    @property
    def drives(self) -> int:
        return self.total if self.each_segment else self.model.ports

    def at(self, count: int) -> Mesh:
        return replace(self, count=count, grid_count=count)


def _nominal_wl(model: Model) -> float:
    placed = set(zip(model.elements, model.heights_wl, strict=True))
    return max(nominal_length_wl(*each) for each in placed)


def _authors_or(own: Mesh) -> Mesh:
    """Return a deck on its author's segments, unless they are slow and our own are far fewer."""
    authors = replace(own, split=1)
    is_slow = authors.total > max(_MOST_FOR_AN_ARRAY, 2 * own.total)
    return own if is_slow and fits(own) else authors


def _refined(mesh: Mesh) -> Mesh:
    """Return the finest mesh that close wires need, that NEC-2 can solve, and that is quick."""
    count = mesh.count_for_gaps
    while count > mesh.count and mesh.revision > 1:
        finer = replace(mesh, count=count)
        small = max(map(len, finer.copies)) <= _MOST_FOR_AN_ELEMENT
        if small and finer.wire_total <= _MOST_FOR_AN_ARRAY and fits(finer):
            return finer
        count = int(0.9 * count - 1) | 1
    return mesh


def fits(mesh: Mesh) -> bool:
    try:
        check_limits(mesh)
    except InputError:
        return False
    return True


def check_limits(mesh: Mesh) -> None:
    """Refuse a mesh that NEC-2 cannot solve."""
    if mesh.total > MOST_SEGMENTS:
        plate = " and the ground plate" if mesh.grid else ""
        raise InputError(
            f"{len(mesh.elements)} elements{plate} have {mesh.total} segments, too many for NEC-2; "
            f"the limit is {MOST_SEGMENTS} in all. Use fewer elements or fewer solver.segments"
        )
    if (mesh.grid_cell_wl or 0) > LONGEST_WL:
        raise InputError(
            f"the ground plate's cells of {mesh.grid_cell_wl:.2g} λ are too wide for NEC-2: at "
            f"most {LONGEST_WL:g} λ. Raise solver.segments (now {mesh.count})"
        )
    if mesh.split:  # NEC-2 runs whatever an author gives it, and `notes` warns
        if mesh.split != 1 and not all(map(keeps_joints, mesh.copies)):
            raise InputError(
                "NEC-2 would join wires where the parts of the deck's segments end; give another "
                "solver.split"
            )
        return
    for element, (index, *_) in mesh.copies.items():
        lengths, radii = _sizes(element)
        wrong = (radii < SHORTEST_RADII) | (lengths < SHORTEST_WL) | (lengths > LONGEST_WL)
        if wrong.any():
            first = int(wrong.argmax())
            raise InputError(
                f"{_wire_name(mesh, index, first)}segments of {lengths[first]:.4g} λ "
                f"({radii[first]:.2g} radii) are outside NEC-2's thin-wire limits: at least "
                f"{SHORTEST_RADII:g} radii and {SHORTEST_WL:g} λ, at most {LONGEST_WL:g} λ. "
                f"Change solver.segments (now {mesh.count}) or element.radius"
                + ("" if mesh.model.axis >= 0 else ", or lengthen the wire's shortest piece")
            )
        if (buried := _buried_segment(element)) is not None:
            raise InputError(
                f"{_wire_name(mesh, index, buried)}a joint is so sharp that the centre of a "
                "segment lies inside the next, which NEC-2 cannot solve. Widen the angle, or lower "
                f"element.radius or solver.segments (now {mesh.count})"
            )


def notes(mesh: Mesh) -> list[str]:
    """Return warnings on a mesh that NEC-2 solves only roughly."""
    lengths, radii = np.concatenate([_sizes(element) for element in mesh.copies], axis=1)
    found = []
    if TOUCHING in mesh.model.features:
        found.append(
            "wires touch or overlap away from the ends of their segments. NEC-2 does not join them "
            "there, and loses accuracy"
        )
    elif next(near_wires(mesh.model, 2), None):
        found.append("wires come within 4 radii of each other, where NEC-2 loses accuracy")
    if mesh.is_deck and not mesh.split:
        found.append("the segments are our own; solver.split = 1 would keep the deck's")
    if mesh.split and any(map(has_long_segments, mesh.model.distinct_elements)):
        found.append(f"the deck has segments over {LONGEST_WL:g} λ, which are cut shorter")
    if mesh.split and any(_buried_segment(each) is not None for each in mesh.copies):
        found.append("at a joint the centre of a segment lies inside the next, where NEC-2 errs")
    least = _SHORT_RADII_EXTENDED if mesh.extended_kernel else _SHORT_RADII
    if radii.min() < least:
        which = "segments" if np.ptp(radii) < 0.05 else "the shortest segments"
        found.append(
            f"{which} are {radii.min():.1f} radii long; below {least:g}, NEC-2's "
            f"{'extended ' if mesh.extended_kernel else ''}thin-wire kernel errs by more than 1 %"
        )
    if lengths.max() > _LONG_WL:
        found.append(f"segments are {lengths.max():.2f} λ long; NEC-2 wants {_LONG_WL:g} λ or less")
    if has_steps(mesh):
        found.append(
            "wires of different radii are joined, where NEC-2 misjudges the reactance; use openems"
        )
    if mesh.model.ground and _grazes_ground(mesh):
        found.append("a wire comes very near the ground, where NEC-2 loses accuracy")
    if mesh.is_deck and _is_low_over_soil(mesh.model):
        found.append(
            "for wires this near to Sommerfeld's ground, PyNEC and nec2c may differ by several per "
            "cent, and by far more if they span over a wavelength, where nec2c is known to err"
        )
    if (corners := mesh.model.plate_wl) is not None:
        to_edges = np.abs(mesh.feet_wl[:, None] - corners)[..., ::2]
        if to_edges.min(initial=np.inf) < _NEAR_EDGE_WL - 1e-9:
            found.append(
                f"a wire stands within {_NEAR_EDGE_WL:g} λ of the plate's edge, where NEC-2's "
                "joint to the grid gives a doubtful reactance and coupling"
            )
    return found


def has_steps(mesh: Mesh) -> bool:
    """Tell whether NEC-2 is given steps in radius, for want of an equivalent wire."""
    return any(next(stepped_conductors(each), None) is not None for each in mesh.copies)


def _sizes(element: Segments) -> Reals:
    """Return the segments' lengths in wavelengths and in radii, without their rounding noise."""
    return np.round([element.lengths_wl, element.lengths_wl / element.radii_wl], 10)


def _wire_name(mesh: Mesh, element: int, index: int) -> str:
    if mesh.model.axis >= 0:
        return ""
    wire = mesh.model.elements[element].topology.wires[mesh.elements[element].pieces[index]]
    return f"element {element + 1}, wire {wire + 1}: "


def _buried_segment(element: Segments) -> int | None:
    """Return a segment whose centre lies within the metal of one that it is joined to."""
    outward = element.steps_wl[:, None] * [[1], [-1]]
    for node in np.flatnonzero(np.bincount(element.nodes.ravel()) > 1):
        for own, other in permutations(map(tuple, np.argwhere(element.nodes == node)), 2):
            along = outward[own] @ outward[other] / element.lengths_wl[other[0]]
            aside_squared = element.lengths_wl[own[0]] ** 2 - along**2
            if along > 0 and aside_squared < (2 * element.radii_wl[other[0]]) ** 2:
                return int(own[0])
    return None


def _is_low_over_soil(model: Model) -> bool:
    ground = model.ground
    if not (ground and ground.soil) or ground.by_reflection or ground.only_in_pattern:
        return False
    return bool(model.bounds_wl[:, 0, 1].min() + ground.height_wl < _LOW_OVER_SOIL_WL)


def _grazes_ground(mesh: Mesh) -> bool:
    """Tell whether a wire is within 4 radii of its image, or as low as a grid's metal."""
    grid_radius = mesh.grid.radii_wl.max() if mesh.grid else 0.0
    for index, *_ in mesh.copies.values():
        element, height = mesh.model.elements[index], mesh.model.heights_wl[index]
        above = np.delete(element.topology.nodes_wl[:, 1], element.topology.grounded(height))
        if above.min() + height < 2 * element.piece_radii_wl.max() + grid_radius:
            return True
    return False


def default_cell_wl(model: Model, corners_wl: Reals, feet_wl: Reals) -> float:
    """Return a cell that is small against the wavelength, the plate, and the wires' height."""
    width = float(np.diff(corners_wl[:, [0, 2]], axis=0).min())
    if width < 2 * _NARROWEST_CELL_WL:
        raise InputError(
            f"the ground plate is {width:.3g} λ wide, and NEC-2's wire grid needs "
            f"{2 * _NARROWEST_CELL_WL:g} λ. Raise ground.margin"
        )
    tops = [wire.points_wl[:, 1].max() for each in model.distinct_elements for wire in each.wires]
    height = min(tops) + model.positions_wl[:, 1].min() - corners_wl[0, 1]
    cell = min(_WIDEST_CELL_WL, width / 2, max(height, _NARROWEST_CELL_WL))
    for index, foot in enumerate(feet_wl[1:], 1):
        cell = min(cell, np.linalg.norm(feet_wl[:index] - foot, axis=1).min() / _FEET_APART)
    return float(cell)


def grid_lines(corners_wl: Reals, cell_wl: float, feet_wl: Reals) -> list[Reals]:
    """Return the lines' x and z: at most a cell apart, and through the feet where they can."""
    lines = []
    for (low, high), feet in zip(corners_wl.T[::2], feet_wl.T[::2], strict=True):
        inset = _OVERHANG * (high - low) / (_cells(high - low, cell_wl) + 2 * _OVERHANG)
        fixed, last = [feet.min(initial=low + inset)], feet.max(initial=high - inset)
        for foot in np.unique(feet):
            if min(foot - fixed[-1], last - foot) >= cell_wl / 2:
                fixed.append(foot)
        stretches = [
            np.linspace(start, stop, _cells(stop - start, cell_wl), endpoint=False)
            for start, stop in pairwise([*fixed, last])
        ]
        lines.append(np.concatenate([*stretches, [last]]))
    return lines


def wire_grid(x: Reals, y: float, z: Reals, feet_wl: Reals, foot_radius_wl: float) -> Segments:
    """Return the grid, with its nearest node moved to each of the wires' `feet_wl` (F, 3).

    The wires of each direction have the plate's area as their surface, so their radius is the
    spacing over 2π (the equal-area rule: Ludwig, IEEE Trans. Antennas Propag. 35, 1987).
    """
    nodes = np.stack(np.broadcast_arrays(x[:, None], y, z), axis=-1).reshape(-1, 3)
    taken = [int(np.linalg.norm(nodes - foot, axis=1).argmin()) for foot in feet_wl]
    if len(set(taken)) < len(taken):
        raise InputError(
            "wires stand too close together on the plate for NEC-2's grid. Raise solver.segments"
        )
    nodes[taken] = feet_wl
    index = np.arange(len(nodes)).reshape(len(x), len(z))
    along_x = np.stack([index[:-1], index[1:]], axis=-1).reshape(-1, 2)
    along_z = np.stack([index[:, :-1], index[:, 1:]], axis=-1).reshape(-1, 2)
    links = np.concatenate([along_x, along_z])
    radius = (np.diff(x).mean() + np.diff(z).mean()) / 2 / (2 * np.pi)
    at_foot = np.isin(links, taken)
    spokes = np.where(at_foot[:, :1], links, links[:, ::-1])[at_foot.any(axis=1)]
    plain = nodes[links[~at_foot.any(axis=1)]]
    ends = np.concatenate([plain, _spokes(nodes[spokes], 2 * max(radius, 1.5 * foot_radius_wl))])
    radii = np.where(np.arange(len(ends)) < len(plain), radius, radius / 2)
    return Segments.unfed(ends, radii)


def _spokes(ends_wl: Reals, first_wl: float) -> Reals:
    """Begin the wires that leave a foot with a short segment, where they have room for it.

    NEC-2 errs where thin, short segments meet thick, long ones. The remedy is empirical, tuned on
    the power balance of four monopoles 0.25 λ apart. With a margin of 0.3 λ, the cut takes that
    from 0.963 to 0.978 and lowers their reactance by 4.7 Ω; the spokes' half radius raises it by
    6.5 Ω. The factors 1.5 and 1.75 only keep both parts long enough, and change nothing there.
    """
    lengths = np.linalg.norm(ends_wl[:, 1] - ends_wl[:, 0], axis=1)
    long = lengths > 1.75 * first_wl
    start, end = ends_wl[long].swapaxes(0, 1)
    cut = start + (end - start) * first_wl / lengths[long, None]
    return np.concatenate([ends_wl[~long], np.stack([start, cut], 1), np.stack([cut, end], 1)])


def _cells(length: float, cell: float) -> int:
    return max(1, int(np.ceil(length / cell - 0.01)))
