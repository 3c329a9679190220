"""From a model to the fewest runs: distant groups apart, equal groups and mirrored ports once."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from solver_adapters.adapter import Settings
from solver_adapters.constants import Indices, Reals
from solver_adapters.errors import InputError
from solver_adapters.model import Model
from solver_adapters.openems.plan import MOST_CELLS, Options, clusters_of
from solver_adapters.openems.wire import THICKEST_WIRE, THINNEST_WIRE
from solver_adapters.openems.wires.cell import wire_cell_wl
from solver_adapters.openems.wires.grid import build_grid
from solver_adapters.openems.wires.network import (
    Image,
    Network,
    Refined,
    find_image,
    refined,
    skeleton,
)
from solver_adapters.openems.wires.sleeves import Sleeves, fit_sleeves
from solver_adapters.openems.wires.staircase import Staircase, draw

MOST_EDGES = 4000  # the coupling of all edges is one dense matrix
MOST_IN_CONDUCTOR = 700  # and so is that of a conductor's sleeves, four to an edge
MOST_UPDATES = 4e11
FINEST_CELL_WL = 1e-3
_WORST_MISFIT = 0.04  # which moves a resonance by 2 %
_NARROWEST_PLATE = 2.0  # in cells
_RETRIES = 6
_FINER = 0.8
_PERIODS = 6.0
_PERIODS_PER_PARASITE = 2.0  # each adds a mode that rings, and must be told from the others
_PERIODS_TO_DIE_AWAY = 16.0  # over a plate, where the ringing cannot be predicted
_UNFLIPPED = (1, 1, 1)


@dataclass(frozen=True, eq=False)
class Copy:
    """Where a domain stands, mirrored by `flip`: its port n is `signs[n]` × `elements[n]`."""

    origin_wl: Reals
    flip: tuple[int, ...]
    elements: Indices
    signs: Reals


@dataclass(frozen=True, eq=False)
class Domain:
    """`walls` maps an axis to the mirror that halves the domain there.

    Port n's response is the run of port `drives[n][0]`, in the mirror `drives[n][1]`.
    """

    name: str
    staircase: Staircase
    walls: dict[int, Image]
    drives: list[tuple[int, Image]]
    copies: list[Copy]

    @cached_property
    def sleeves(self) -> Sleeves:
        sleeves = fit_sleeves(self.staircase)
        if not sleeves.misfit <= _WORST_MISFIT:
            raise InputError(
                f"openEMS cannot draw wires so thick with such tight bends: their stored energy "
                f"would be {sleeves.misfit:.0%} wrong. Use a thinner wire, or the solver nec2"
            )
        return sleeves

    @cached_property
    def refined(self) -> Refined:
        """The true wires, as the thin-wire equation has them."""
        return refined(self.staircase.wires)

    @cached_property
    def boundaries(self) -> dict[int, str]:
        """The kind of wall at 0 on each axis that has one, an endless ground included."""
        kinds = {n: "PEC" if wall.port_signs[0] < 0 else "PMC" for n, wall in self.walls.items()}
        endless = self.staircase.wires.ground and self.staircase.grid.plate is None
        return kinds | ({1: "PEC"} if endless else {})

    @cached_property
    def firsts(self) -> Indices:
        """The first line of each axis that is meshed."""
        zero = self.staircase.grid.nearest(np.zeros(3))
        return zero * np.isin(np.arange(3), list(self.boundaries))

    @cached_property
    def shares(self) -> Reals:
        """The share of each edge's current that flows inside the meshed part."""
        lows, axes = self.staircase.lows, self.staircase.axes
        shares = (lows >= self.firsts).all(axis=1).astype(float)
        for axis, kind in self.boundaries.items():
            shares[(lows[:, axis] == self.firsts[axis]) & (axes != axis)] *= (kind == "PMC") / 2
        return shares

    @property
    def cells(self) -> int:
        counts = np.array([len(lines) for lines in self.staircase.grid.lines_wl]) - self.firsts
        return int(counts.prod(dtype=float))

    @property
    def crossing_wl(self) -> float:
        """The longest way from one piece of metal to another, or to its image."""
        grid, wires = self.staircase.grid, self.staircase.wires
        size = np.ptp(wires.points_wl if grid.plate is None else grid.places_wl(grid.plate.T), 0)
        if wires.ground:
            size[1] = 2 * wires.points_wl[:, 1].max()
        return float(np.linalg.norm(size))

    def runs(self) -> dict[str, int]:
        """Return the port that each run drives, by the run's name."""
        ports = sorted({port for port, _ in self.drives})
        return {f"{self.name}-port{port + 1}": port for port in ports}


def choose_options(model: Model, settings: Settings) -> Options:
    firsts = [model.elements.index(element) for element in model.distinct_elements]
    parasites = max(_parasites(model, member) for member in firsts)
    if model.plate_wl is None:
        periods = _PERIODS + _PERIODS_PER_PARASITE * parasites
        return Options.choose(model, {"periods": periods, **settings})
    periods = Options.periods + _PERIODS_TO_DIE_AWAY * parasites
    options = Options.choose(model, {"periods": periods, "far_field": "box", **settings})
    if options.far_field != "box":
        raise InputError(
            'solver.far_field = "currents" would leave out the currents on a finite ground. '
            'Remove that key, or set it to "box"'
        )
    if settings.get("split_gap", Options.split_gap) != Options.split_gap:
        raise InputError(
            "solver.split_gap cannot split a finite ground, which joins all that is over it. "
            "Remove that key, or remove ground.margin"
        )
    return options


def _parasites(model: Model, member: int) -> int:
    return len(skeleton(model, np.array([member]), np.zeros(3), 0.0).conductors()) - 1


def plan_domains(model: Model, options: Options) -> list[Domain]:
    whole = options.whole_array or model.plate_wl is not None  # a plate joins all that is over it
    gap = np.inf if whole else options.split_gap
    domains = _plan(model, options.cells_per_wavelength, gap, options.symmetry)
    updates = sum(
        len(domain.runs()) * domain.cells * _steps(domain, options.periods) for domain in domains
    )
    if updates > MOST_UPDATES and not options.whole_array:
        raise InputError(
            f"openEMS would need about {updates:.0e} cell updates, or {updates / 1.3e11:.0f} hours "
            "on one core. Use fewer or simpler elements, a smaller or an endless ground, a lower "
            "solver.split_gap, or the solver nec2; solver.whole_array = true lifts this limit"
        )
    return domains


def _steps(domain: Domain, periods: float) -> float:
    """Estimate a run's steps without fitting the sleeves: a wave takes about three a cell."""
    return 3 * (periods + domain.crossing_wl) / domain.staircase.grid.cell_wl


@lru_cache(maxsize=16)  # a solve asks several times, for each sub-band in turn
def _plan(model: Model, cells_per_wavelength: float, gap: float, symmetry: bool) -> list[Domain]:
    largest = 1 / cells_per_wavelength
    length = sum(element.topology.lengths_wl.sum() for element in model.elements)
    _refuse_many(round(length / largest), MOST_EDGES, "the wires")
    flips = list(product((1, -1), (1,) if model.ground else (1, -1), (1, -1)))
    flips = flips[: None if symmetry else 1]
    known: list[tuple[Network, Domain]] = []
    for members in sorted(clusters_of(model.positions_wl, gap), key=len):
        corners = model.bounds_wl[members]
        origin = (corners.min(axis=(0, 1)) + corners.max(axis=(0, 1))) / 2
        if model.ground:
            origin[1] = -model.ground.height_wl
        shape = skeleton(model, members, origin, 0.0)
        for (other, domain), flip in product(known, flips):
            if image := find_image(other, flip, shape):
                domain.copies.append(Copy(origin, flip, members[image.ports], image.port_signs))
                break
        else:
            first = Copy(origin, _UNFLIPPED, members, np.ones(len(members)))
            walls = [axis for axis, _ in _walls(_mirrors(shape, flips))]
            staircase = _mesh(model, first, largest, walls)
            known.append((shape, _domain(f"domain{len(known) + 1}", staircase, flips, first)))
    domains = [domain for _, domain in known]
    edges = sum(len(domain.staircase.axes) * len(domain.copies) for domain in domains)
    _refuse_many(edges, MOST_EDGES, "the wires")
    return domains


def _mesh(model: Model, copy: Copy, largest: float, walls: list[int]) -> Staircase:
    """Return the wires on the coarsest mesh that keeps them apart."""
    plate = None if model.plate_wl is None else model.plate_wl - copy.origin_wl
    cell = wire_cell_wl(model, copy.elements) * Options.cells_per_wavelength * largest
    for _ in range(_RETRIES):
        network = skeleton(model, copy.elements, copy.origin_wl, cell)
        _refuse_unfit(network, plate, cell, largest)
        aimed = _with_tips_apart(network, cell)
        grid = build_grid(aimed, plate, cell, largest, walls)
        if staircase := draw(network, grid.nearest(aimed.points_wl), grid, walls):
            longest = max(map(len, staircase.wires.conductors()))
            _refuse_many(longest, MOST_IN_CONDUCTOR, "wires that are joined to each other")
            return staircase
        cell *= _FINER
    raise InputError(
        f"openEMS cannot keep the wires apart, even on cells of {cell / _FINER:.2g} λ: too many "
        "meet in one joint, or at too sharp an angle. Spread the joint out, or use the solver nec2"
    )


def _with_tips_apart(network: Network, cell: float) -> Network:
    """Pull tips that face each other back to a cell apart. Their sleeves restore the length."""
    points = network.points_wl.copy()
    links, sides = np.nonzero(np.isin(network.links, network.tips))
    tips = network.links[links, sides]
    apart = np.linalg.norm(points[tips, None] - points[tips], axis=2)
    lacking = cell - apart.min(axis=1, where=apart > 0, initial=cell)
    shares = np.minimum(lacking / 2 / network.lengths_wl[links], 1 / 3) * np.where(sides, -1, 1)
    points[tips] += shares[:, None] * network.steps_wl[links]
    return replace(network, points_wl=points)


def _refuse_many(edges: int, limit: int, what: str) -> None:
    if edges > limit:
        raise InputError(
            f"{what} need at least {edges} mesh edges in openEMS, and the limit is {limit}. Use "
            "fewer or simpler elements, fewer solver.cells_per_wavelength, or the solver nec2"
        )


def _refuse_unfit(network: Network, plate: Reals | None, cell: float, largest: float) -> None:
    thinnest, thickest = network.radii_wl.min(), network.radii_wl.max()
    cells = np.prod(np.ptp(network.points_wl, axis=0) / largest + 14)
    if network.ground:
        size = np.ptp(network.points_wl if plate is None else plate, axis=0)
        size[1] = network.points_wl[:, 1].max()
        cells = np.prod(size / largest + 14)
    if cells > MOST_CELLS:
        raise InputError(
            f"one openEMS domain would have {cells:.1e} cells, and the limit is {MOST_CELLS:.0e}. "
            "Lower solver.split_gap, leave solver.whole_array off, make a finite ground smaller "
            "or endless, or use the solver nec2"
        )
    if cell < FINEST_CELL_WL:
        raise InputError(
            f"the wires are too fine for openEMS: they need cells of {cell:.2g} λ, and the limit "
            f"is {FINEST_CELL_WL:g} λ. Lengthen the shortest straight piece, widen the narrowest "
            "space, lower solver.cells_per_wavelength, or use the solver nec2"
        )
    if plate is not None and (width := np.ptp(plate, axis=0)[::2].min()) < _NARROWEST_PLATE * cell:
        raise InputError(
            f"the ground plate is {width:.3g} λ wide, and openEMS's mesh needs "
            f"{_NARROWEST_PLATE * cell:.2g} λ. Raise ground.margin"
        )
    if thickest > THICKEST_WIRE * cell:
        raise InputError(
            f"a radius of {thickest:.4g} λ is too thick for openEMS cells of {cell:.4g} λ: it may "
            f"be at most {THICKEST_WIRE} of a cell. Use a thinner wire, fewer "
            "solver.cells_per_wavelength, or more room between the wires"
        )
    if thinnest < THINNEST_WIRE * cell:
        raise InputError(
            f"a radius of {thinnest:.4g} λ is too thin for openEMS; "
            f"use {THINNEST_WIRE * cell:.1g} λ or more, or the solver nec2"
        )


def _mirrors(network: Network, flips: list[tuple[int, int, int]]) -> list[Image]:
    return [image for flip in flips if (image := find_image(network, flip, network))]


def _walls(mirrors: list[Image]) -> list[tuple[int, Image]]:
    """Return the single mirrors that keep each port in its place, and treat all ports alike."""
    return [
        (image.flip.index(-1), image)
        for image in mirrors
        if image.flip.count(-1) == 1
        and np.array_equal(image.ports, np.arange(len(image.ports)))
        and not np.ptp(image.port_signs)
    ]


def _domain(
    name: str, staircase: Staircase, flips: list[tuple[int, int, int]], first: Copy
) -> Domain:
    """Use only the mirrors that both the true wires and their drawing have."""
    mirrors = [
        image
        for image in _mirrors(staircase.wires, flips)
        if find_image(staircase.drawn, image.flip, staircase.drawn)
    ]
    zero = staircase.grid.places_wl(staircase.grid.nearest(np.zeros(3)))
    walls = {axis: image for axis, image in _walls(mirrors) if zero[axis] == 0}
    drives: dict[int, tuple[int, Image]] = {}
    for port in range(len(first.elements)):
        if port not in drives:
            for image in mirrors:
                drives.setdefault(int(image.ports[port]), (port, image))
    return Domain(name, staircase, walls, [drives[port] for port in sorted(drives)], [first])
