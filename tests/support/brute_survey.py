"""The worst case over band and scan, by the textbook's definitions and a dense search.

It shares only the solver with the product: each frequency is solved apart, and the rest is
arithmetic on embedded patterns and S-parameters.
"""

import numpy as np
from brute_force import polar_deg, toward
from scipy.ndimage import maximum_filter

import fractalarray as fa

EVERYTHING = {
    "min_realised_gain_dbi": 0,
    "max_side_lobe_db": -10,
    "max_active_vswr": 2,
    "max_beamwidth_deg": 30,
    "max_pointing_error_deg": 1,
}


def seeded_case(seed):
    """Return a line or a plane of dipoles at uneven positions, with a band and a scan."""
    rng = np.random.default_rng(seed)
    planar = seed % 3 == 2
    columns, rows = (rng.integers(3, 5), rng.integers(3, 5)) if planar else (1, rng.integers(5, 13))
    x, z = np.meshgrid(
        np.cumsum(rng.uniform(0.55, 0.65, columns)), np.cumsum(rng.uniform(0.4, 0.7, rows))
    )
    table = np.c_[x.ravel() - x.mean(), 0 * x.ravel(), z.ravel() - z.mean()]
    return fa.make_case(
        f"seed {seed}",
        frequency=1e9,
        array={"kind": "table", "rows": np.c_[table, rng.uniform(0.7, 1, x.size)].tolist()},
        element={"length": 0.46, "radius": 0.002},
        ground={"height": 0.22} if planar or seed % 2 else None,
        feed={"drive": "voltage", "steering": "phase" if seed % 4 > 1 else "delay"},
        band={"start": 0.95e9, "stop": 1.05e9, "points": 3},
        scan={"max_deg": rng.uniform(15, 30 if planar else 40)},
        solver={"name": "nec2"},
        requirements=EVERYTHING,
    )


def _beams(case, step_deg):
    reach = np.radians(case.scan.max_deg)
    angles = np.linspace(0, reach, int(case.scan.max_deg / step_deg) + 1)
    if case.design.is_linear:
        return toward(np.pi / 2 + np.append(-angles[1:], angles), np.pi / 2)
    rings = [
        (angle, turn)
        for angle in angles
        for turn in np.radians(np.arange(0, 360, step_deg / max(np.sin(angle), 1e-9)))
    ]
    return toward(*np.transpose(rings))[:, [0, 2, 1]]


def _crossing(level, step):
    below = np.argmax(level < np.sqrt(0.5))
    return step * np.interp(np.sqrt(0.5), level[[below, below - 1]], [below, below - 1])


def _beam_metrics(level, direction, patch, is_line):
    """Return the side lobe, the beamwidth and the pointing error, from a grid of 0.5° or finer."""
    grid, levels = patch
    peaks = np.argwhere(levels == maximum_filter(levels, 3, mode="nearest"))
    main = (grid[*peaks.T] @ direction).argmax()
    lobe = np.delete(levels[*peaks.T], main).max() / levels[*peaks[main]]
    theta, phi = np.radians(polar_deg(grid[*peaks[main]]))
    for reach in np.radians([0.5, 0.05, 0.005]):
        near = np.linspace(-reach, reach, 21)
        thetas, phis = np.meshgrid(theta + near, phi + (0 if is_line else near))
        best = level(toward(thetas, phis)).argmax()
        theta, phi = thetas.flat[best], phis.flat[best]
    peak, turns = toward(theta, phi), np.radians(np.arange(0, 60, 0.1))[:, None]
    tangents = toward(theta + np.pi / 2, phi), toward(np.pi / 2, phi + np.pi / 2)
    widths = [
        sum(
            _crossing(level(np.cos(turns) * peak + side * np.sin(turns) * each) / level(peak), 0.1)
            for side in (-1, 1)
        )
        for each in tangents[: 1 if is_line else 2]
    ]
    return 20 * np.log10(lobe), max(widths), np.degrees(np.arccos(min(1, peak @ direction)))


def worst_case(case, step_deg, pattern_step_deg=None):
    """Return each requirement's worst value. The pattern's metrics may take a longer step."""
    found = {key: [] for key in EVERYTHING}
    ohms, is_line = case.feed.impedance_ohm, case.design.is_linear
    theta = np.radians(np.arange(0, 180.01, 0.1 if is_line else 0.5))[:, None]
    grid = toward(theta, np.radians(np.arange(0, 360, 10) if is_line else np.arange(0, 180.1, 0.5)))
    for hertz in np.linspace(case.band.start, case.band.stop, case.band.points):
        solved = fa.solve(case.edit(band=None, scan=None, requirements=None), frequency=hertz)
        scale = 1 if case.feed.steering == "phase" else hertz / case.frequency_hz

        def volts(beams, scale=scale):
            phases = np.exp(-2j * np.pi * scale * beams @ case.design.positions_wl.T)
            return np.abs(case.design.weights) * phases

        def embedded(directions, solved=solved):
            return solved.embedded_patterns(*polar_deg(directions))

        beams = _beams(case, step_deg)
        waves = volts(beams)
        reflection = np.abs(waves @ solved.network().s[0].T / waves).max()
        found["max_active_vswr"].append((1 + reflection) / (1 - reflection))
        intensity = (np.abs(np.einsum("bn,npb->bp", waves, embedded(beams))) ** 2).sum(1) / 753.4606
        available = (np.abs(waves) ** 2).sum(1) / (8 * ohms)
        found["min_realised_gain_dbi"].append(
            10 * np.log10(4 * np.pi * intensity / available).min()
        )
        on_grid = embedded(grid)
        for beam in _beams(case, pattern_step_deg or step_deg):
            drive = volts(beam)
            levels = np.linalg.norm(np.tensordot(drive, on_grid, 1), axis=0)

            def level(directions, drive=drive, embedded=embedded):
                return np.linalg.norm(np.tensordot(drive, embedded(directions), 1), axis=0)

            patch = (grid[:, 9], levels.max(axis=1)) if is_line else (grid[1:-1], levels[1:-1])
            keys = "max_side_lobe_db", "max_beamwidth_deg", "max_pointing_error_deg"
            for key, value in zip(keys, _beam_metrics(level, beam, patch, is_line), strict=True):
                found[key].append(value)
    return {key: (min if key.startswith("min") else max)(each) for key, each in found.items()}
