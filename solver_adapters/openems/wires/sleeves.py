"""The materials that make a path of mesh edges act as the true wire, on any mesh.

The edges that leave a node get a permittivity at which it holds the static charge of its stretch
of the true wire. The faces round an edge get a permeability at which it has that stretch's static
inductance. That sets the radius, the length and the slant at once. docs/solvers.md says more.
"""

from dataclasses import dataclass, replace

import numpy as np

from solver_adapters.constants import FREE_SPACE_OHM, WAVENUMBER, Indices, Reals
from solver_adapters.openems.wire import THICKEST_WIRE, sleeve_permittivity
from solver_adapters.openems.wires.network import Network, finer_at_tips
from solver_adapters.openems.wires.staircase import Staircase
from solver_adapters.openems.wires.statics import OpenMesh
from solver_adapters.radiation.thin_wire import partial_elements

_WINDOW_CELLS = 4  # how much of the mesh round a conductor is taken as it is
_NEWTON_STEPS = 8
_RESTRAINT = 1e-3  # holds a sleeve near a straight wire's where it has little effect
_SHARED_OVER_CELLS = 1.5  # what one sleeve cannot do is left to its neighbours this near
_UNIT = np.eye(4, dtype=int)


@dataclass(frozen=True, eq=False)
class Sleeves:
    """A permittivity for each point, and a permeability for each link. Where two meet, the later
    holds. `misfit` is the largest share of a conductor's static energy that is still wrong."""

    permittivity: Reals
    permeability: Reals
    misfit: float


@dataclass(frozen=True, eq=False)
class _Problem:
    """Sources on n sites should give the potentials `wanted` there, by changing some branches.

    `green` is between all sites, of which the n come first. `drops` takes the sites' potentials to
    those across the branches, which have the `stiffness` of empty space and belong to `owners`.
    """

    green: Reals
    drops: Reals
    stiffness: Reals
    owners: Indices
    sources: Reals
    wanted: Reals


def fit_sleeves(staircase: Staircase) -> Sleeves:
    permittivity, permeability = np.ones(len(staircase.nodes)), np.ones(len(staircase.axes))
    known: dict[bytes, Sleeves] = {}
    for links in staircase.wires.conductors():
        conductor, points = staircase.part(links)
        lines, local = _window(conductor)
        wires = local.wires
        shape = [wires.points_wl, wires.links, wires.radii_wl, wires.ohms_per_wl.imag, *lines]
        key = (np.concatenate(shape, axis=None).round(9) + 0.0).tobytes() + local.nodes.tobytes()
        if key not in known:
            known[key] = _fit_conductor(local, OpenMesh(lines, wires.ground))
        permittivity[points], permeability[links] = known[key].permittivity, known[key].permeability
    return Sleeves(permittivity, permeability, max(each.misfit for each in known.values()))


def _window(conductor: Staircase) -> tuple[list[Reals], Staircase]:
    """Return the lines near a conductor, and the conductor, both counted from the first lines."""
    grid = conductor.grid
    low = conductor.nodes.min(axis=0) - _WINDOW_CELLS
    high = conductor.nodes.max(axis=0) + _WINDOW_CELLS
    plane = grid.nearest(np.zeros(3))[1]
    near_ground = conductor.wires.ground and bool(low[1] <= plane)
    if near_ground:
        low[1] = plane
    corner = grid.places_wl(low)
    lines = [grid.lines_wl[n][low[n] : high[n] + 1] - corner[n] for n in range(3)]
    wires = replace(conductor.wires.moved(shift_wl=-corner), ground=near_ground)
    return lines, Staircase(replace(grid, lines_wl=tuple(lines)), wires, conductor.nodes - low)


def _fit_conductor(conductor: Staircase, mesh: OpenMesh) -> Sleeves:
    wires, cell = conductor.wires, conductor.grid.cell_wl
    straight = sleeve_permittivity(min(wires.radii_wl.mean() / cell, THICKEST_WIRE))
    electric = _electric(conductor, mesh, *_true_charges(wires))
    magnetic = _magnetic(conductor, mesh, *_true_fluxes(conductor))
    permittivity, first = _solve(electric, straight, wires.points_wl / cell)
    reluctivity, second = _solve(magnetic, straight, wires.middles_wl / cell)
    return Sleeves(permittivity, 1 / reluctivity, max(first, second))


def _true_charges(wires: Network) -> tuple[Reals, Reals]:
    """Return the true wire's charge about each point, and the potentials that hold it there.

    The sleeves' effect is local, so any smooth test serves: here, one volt wherever it can be.
    """
    fine, _, cut, shares = finer_at_tips(wires)
    same = np.eye(len(wires.points_wl))
    start, end = same[wires.links[cut].T]
    spread = np.concatenate([same, start + shares[:, None] * (end - start)])[fine.floating]
    coefficients = partial_elements(fine, 0.0)[1].real[np.ix_(fine.floating, fine.floating)]
    potentials = same[wires.floating].sum(axis=0)
    return np.linalg.solve(coefficients, spread @ potentials) @ spread, potentials


def _true_fluxes(conductor: Staircase) -> tuple[Reals, Reals]:
    """Return one ampere along the wire, and the true wire's flux along each link, up its axis.

    No real current reaches a tip. So that this one does no harm there, the wire ends as drawn.
    """
    wires, points = conductor.wires, conductor.wires.points_wl.copy()
    for link, side in np.argwhere(np.isin(wires.links, wires.tips)):
        tip, step = wires.links[link, side], wires.steps_wl[link]
        past = (conductor.drawn.points_wl[tip] - points[tip]) @ step / (step @ step)
        points[tip] += past.clip(-0.7, 0.7) * step
    currents = _onward_signs(wires)
    inductance = partial_elements(replace(wires, points_wl=points), 0.0)[0].real
    internal = wires.ohms_per_wl.imag * wires.lengths_wl / (WAVENUMBER * FREE_SPACE_OHM)
    fluxes = inductance @ currents + internal * currents
    return conductor.signs * currents, conductor.signs * fluxes


def _onward_signs(wires: Network) -> Reals:
    """Return +1 for each link that a walk over the conductor follows its own way, else −1."""
    signs = np.zeros(len(wires.links))
    trail = [int(np.bincount(wires.links.ravel()).argmin())]
    while trail:
        links, sides = np.nonzero((wires.links == trail[-1]) & (signs == 0)[:, None])
        if len(links):
            signs[links[0]] = 1 - 2 * sides[0]
            trail.append(wires.links[links[0], 1 - sides[0]])
        else:
            trail.pop()
    return signs


def _electric(conductor: Staircase, mesh: OpenMesh, charges: Reals, potentials: Reals) -> _Problem:
    owners = {}
    for point in conductor.wires.floating:
        for axis in range(3):
            for low in (conductor.nodes[point], conductor.nodes[point] - _UNIT[axis, :3]):
                owners[(*low, axis)] = point
    for low, axis in zip(conductor.lows, conductor.axes, strict=True):
        owners.pop((*low, axis), None)
    edges = np.array(list(owners))
    ends = np.stack([edges[:, :3], edges[:, :3] + _UNIT[edges[:, 3], :3]], axis=1)
    nodes, drops = _sites(conductor.nodes, ends, [-1, 1])
    return _Problem(
        mesh.potentials(nodes),
        drops,
        mesh.capacitances(edges),
        np.array(list(owners.values())),
        charges,
        potentials,
    )


def _magnetic(conductor: Staircase, mesh: OpenMesh, currents: Reals, fluxes: Reals) -> _Problem:
    owners = {}
    for link, (low, axis) in enumerate(zip(conductor.lows, conductor.axes, strict=True)):
        for across in {0, 1, 2} - {axis}:
            for corner in (low, low - _UNIT[across, :3]):
                owners[(*corner, 3 - axis - across)] = link
    faces = np.array(list(owners))
    first, second = (faces[:, 3] + 1) % 3, (faces[:, 3] + 2) % 3
    along_first, along_second = (np.column_stack([faces[:, :3], axes]) for axes in (first, second))
    rims = [along_first, along_second + _UNIT[first], along_first + _UNIT[second], along_second]
    own = np.column_stack([conductor.lows, conductor.axes])
    edges, curls = _sites(own, np.stack(rims, axis=1), [1, 1, -1, -1])
    return _Problem(
        mesh.inductances(edges),
        curls,
        mesh.reluctances(faces),
        np.array(list(owners.values())),
        currents,
        fluxes,
    )


def _sites(own: Indices, touched: Indices, signs: list[int]) -> tuple[Indices, Reals]:
    """Return all sites, `own` first, and the signed sums over those that each branch touches."""
    numbers = {tuple(site): n for n, site in enumerate(own.tolist())}
    columns = [
        [numbers.setdefault(tuple(s), len(numbers)) for s in row] for row in touched.tolist()
    ]
    sums = np.zeros((len(touched), len(numbers)))
    np.put_along_axis(sums, np.array(columns), np.array(signs), axis=1)
    return np.array(list(numbers)), sums


def _solve(problem: _Problem, straight: float, places: Reals) -> tuple[Reals, float]:
    """Return the factor on each owner's branches, by Gauss-Newton steps, and the energy misfit."""
    count, owners = len(problem.sources), problem.owners
    reach = problem.drops @ problem.green
    between, from_sources = reach @ problem.drops.T, reach[:, :count]
    bare = problem.green[:count, :count] @ problem.sources
    weights = problem.sources / np.abs(problem.sources * problem.wanted).mean()
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    sharing = np.exp(-((apart / _SHARED_OVER_CELLS) ** 2) / 2) + 0.05 * np.eye(count)
    owned = owners[:, None] == np.arange(count)
    logs = np.zeros(count)
    for _ in range(_NEWTON_STEPS):
        stiffness = straight * np.exp(logs[owners]) * problem.stiffness
        added = stiffness - problem.stiffness
        response = np.linalg.solve(np.eye(len(owners)) + between * added, from_sources)
        drops = response @ problem.sources
        errors = weights * (bare - from_sources.T @ (added * drops) - problem.wanted)
        slopes = -weights[:, None] * (response.T * stiffness * drops) @ owned
        step = np.linalg.solve(
            slopes.T @ sharing @ slopes + _RESTRAINT * np.eye(count),
            slopes.T @ sharing @ errors + _RESTRAINT * logs,
        )
        logs -= step.clip(-0.7, 0.7)
    return straight * np.exp(logs), float(abs(errors.mean()))
