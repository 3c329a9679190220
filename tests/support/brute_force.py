"""Beam metrics by the textbook's definitions and a dense search, and seeded arrays to try them on.

Nothing here shares code with the product. `level` gives a field's magnitude toward unit vectors.
"""

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from fractalarray import make_case

X, Y, Z = np.eye(3)


def toward(theta, phi):
    theta, phi = np.broadcast_arrays(theta, phi)
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def polar_deg(directions):
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x))


def dipoles_level(case, weights=None):
    """Return the level of sinusoidal dipoles at the case's positions."""
    design, half = case.design, np.pi * case.element.length
    wire = X if case.element.orientation == "parallel" else Z
    weights = design.weights if weights is None else weights

    def level(directions):
        along = directions @ wire
        element = (np.cos(half * along) - np.cos(half)) / np.sqrt(np.maximum(1 - along**2, 1e-18))
        return np.abs(np.exp(2j * np.pi * directions @ design.positions_wl.T) @ weights * element)

    return level


def seeded_array(seed):
    """Return a line or a plane of 2 to 16 dipoles, with a taper, from broadside to end-fire."""
    rng = np.random.default_rng(seed)
    length, planar = rng.uniform(0.2, 1), seed % 2
    columns, rows = (rng.integers(2, 5), rng.integers(2, 5)) if planar else (1, rng.integers(2, 17))
    x, z = np.meshgrid(
        np.arange(columns) * rng.uniform(length + 0.1, 1.5),
        np.arange(rows) * rng.uniform(0.3 if planar else 0.1, 1.5),
    )
    amplitudes = rng.uniform(0.6, 1, x.size)
    theta = 0 if seed % 10 == 0 else rng.uniform(45 if planar else 0, 90)
    return make_case(
        f"seed {seed}",
        frequency=3e8,
        array={
            "kind": "table",
            "rows": np.c_[x.ravel(), 0 * x.ravel(), z.ravel(), amplitudes].tolist(),
        },
        beam={"theta_deg": theta, "phi_deg": rng.uniform(65, 115) if planar else 90},
        element={"length": length, "radius": 0.001},
    )


def turned(case, angle_rad, *, onto_z):
    """Return the same array turned about its dipoles, which then may be laid along z."""
    turn = Rotation.from_rotvec(angle_rad * X).as_matrix()
    turn = np.array([Y, Z, X]) @ turn if onto_z else turn
    design = case.design
    theta, phi = polar_deg(turn @ design.beam)
    rows = np.column_stack([design.positions_wl @ turn.T, np.abs(design.weights)])
    return case.edit(
        array={"kind": "table", "rows": rows.tolist()},
        beam={"theta_deg": theta, "phi_deg": phi},
        element={"orientation": "collinear" if onto_z else "parallel"},
    )


def _width_deg(level, peak, tangent):
    turns, half = np.radians(np.arange(0, 180, 0.005)), level(peak) / np.sqrt(2)
    sides = [np.outer(np.cos(turns), peak) + np.outer(np.sin(turns), s * tangent) for s in (-1, 1)]
    below = [level(side) < half for side in sides]
    return sum(0.005 * each.argmax() for each in below) if all(map(np.any, below)) else None


def _climb(level, start):
    found = minimize(
        lambda at: -level(toward(*at)),
        start,
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-13, "initial_simplex": start + 2e-3 * np.eye(3, 2)},
    )
    return toward(*found.x), -found.fun


def of_line(level, theta_deg):
    """Return the direction, the width and the side lobe of a line along z, beamed at φ = 90°."""
    theta = np.radians(np.arange(0, 180.001, 0.02))
    levels = level(toward(theta[:, None], np.radians(np.arange(0, 360, 15))))
    highest = levels.max(axis=1)
    peaks = np.flatnonzero(highest == maximum_filter(highest, 3, mode="nearest"))
    main = peaks[np.abs(np.degrees(theta[peaks]) - theta_deg).argmin()]
    others = highest[peaks[np.abs(peaks - main) > 20]]
    lobe_db = 20 * np.log10(others.max() / highest[main]) if len(others) else None
    peak, tangent = toward(theta[main] + np.array([0, np.pi / 2]), np.pi / 2)
    return np.degrees(theta[main]), _width_deg(level, peak, tangent), lobe_db


def of_plane(level, wanted):
    """Return the peak, the two widths and the side lobe of an array in the x-z plane."""
    grid = np.radians(np.arange(0.25, 180, 0.5))
    levels = level(toward(grid[:, None], grid))
    peak, height = _climb(level, np.radians(polar_deg(wanted)))
    starts = np.argwhere(levels == maximum_filter(levels, 3, mode="nearest"))
    starts = starts[np.argsort(-levels[*starts.T])[:30]]
    tops = [_climb(level, grid[start]) for start in starts]
    others = [top for at, top in tops if np.linalg.norm(np.delete(at - peak, 1)) > 1e-3]
    theta, phi = np.radians(polar_deg(peak))
    tangents = toward(theta + np.pi / 2, phi), toward(np.pi / 2, phi + np.pi / 2)
    widths = [_width_deg(level, peak, tangent) for tangent in tangents]
    return peak, widths, 20 * np.log10(max(others) / height) if others else None


def gaps(case, level, figures, side):
    """Return how far the product's direction, widths and side lobe are from the dense search's."""
    names = "beam_direction_deg", "half_power_width_deg", "peak_side_lobe_db"
    direction, width, lobe = (figures[name][side] for name in names)
    if case.design.is_linear:
        theta, true_width, true_lobe = of_line(level, case.beam.theta_deg)
        off, widths = abs(direction - theta), [(width, true_width)]
    else:
        peak, true_widths, true_lobe = of_plane(level, case.design.beam)
        ours = toward(*np.radians([direction, figures["beam_phi_deg"][side]]))
        off = np.degrees(np.linalg.norm(ours - peak))
        widths = zip(
            [width, figures["half_power_width_across_deg"][side]], true_widths, strict=True
        )

    def apart(found, true):
        return 0 if found is true else np.inf if None in (found, true) else abs(found - true)

    return off, max(apart(*pair) for pair in widths), apart(lobe, true_lobe)
