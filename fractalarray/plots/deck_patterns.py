"""A NEC deck's azimuth and elevation patterns, in polar form and in the deck's own axes."""

import numpy as np

from fractalarray.plots.charts import GRID, SOLVERS, Chart, Curve, Text, signed
from fractalarray.results.result import Result
from fractalarray.theory.array_factor import angles, unit_vectors
from fractalarray.units import spell_hertz
from fractalarray.verdict.grids import level_of
from fractalarray.verdict.metrics import DIRECTIVITY, GAIN
from solver_adapters.constants import Reals, levels_db

_DEPTH_DB, _RING_DB = 40, 10
_ANGLES_DEG = np.arange(361.0)
_OVER_A_GROUND = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])  # the deck's X, Y and Z, as rows


def deck_charts(result: Result) -> list[Chart]:
    """Return the gain round the beam's cone of elevation, and in its upright plane."""
    design = result.design
    metric = GAIN if result.metrics[GAIN] is not None else DIRECTIVITY
    beam_dbi = result.metrics[metric]
    if result.case.array.kind != "nec" or not result.radiators or beam_dbi is None:
        return []
    axes = _OVER_A_GROUND if design.has_ground else np.eye(3)
    zenith, azimuth = angles(design.beam @ axes.T)

    def levels(theta_rad: Reals, phi_rad: Reals) -> Reals:
        toward = angles(unit_vectors(theta_rad, phi_rad).reshape(-1, 3) @ axes)
        return levels_db(level_of(result.radiators, *toward) * design.environment.visible(*toward))

    turns, offset_db = np.radians(_ANGLES_DEG), beam_dbi - levels(zenith, azimuth)[0]
    around = levels(np.full(len(turns), zenith), turns) + offset_db
    over = levels(np.pi / 2 - turns, np.full(len(turns), azimuth)) + offset_db
    top_dbi, at = max(around.max(), over.max()), spell_hertz(design.shape.frequency_hz)
    rim = f"the rim is a {metric.label} of {top_dbi:.2f} dBi"
    elevation_deg, azimuth_deg = 90 - np.degrees(zenith), np.degrees(azimuth) % 360
    return [
        _polar(around, top_dbi, "azimuth").titled(
            "Azimuth pattern, from the deck's X toward Y",
            signed(f"At {at} and {elevation_deg:z.1f}° of elevation; {rim}"),
        ),
        _polar(over, top_dbi, "elevation").titled(
            "Elevation pattern", signed(f"At {at} and {azimuth_deg:z.1f}° of azimuth; {rim}")
        ),
    ]


def _polar(levels_dbi: Reals, top_dbi: float, angle: str) -> Chart:
    turn = np.exp(1j * np.radians(_ANGLES_DEG))
    rings = {depth: 1 - depth / _DEPTH_DB for depth in range(0, _DEPTH_DB, _RING_DB)}
    lines = [*(radius * turn[::5] for radius in rings.values()), *np.outer(turn[:180:30], [-1, 1])]
    curves = [Curve(each.real, each.imag, colour=GRID, width=0.9) for each in lines]
    path = (1 + (levels_dbi - top_dbi) / _DEPTH_DB).clip(0) * turn
    notes = [
        signed(f"{angle} {at:.0f}°: {level:.2f} dBi") if level > top_dbi - 100 else "no field"
        for at, level in zip(_ANGLES_DEG, levels_dbi, strict=True)
    ]
    curves.append(Curve(path.real, path.imag, "simulated", SOLVERS[0], notes=notes))
    texts = [Text(1.11 * turn[n].real, 1.08 * turn[n].imag, f"{n}°") for n in range(0, 360, 30)]
    texts += [Text(0.1, -radius, f"−{depth} dB") for depth, radius in rings.items() if depth]
    return Chart("", "", "", curves, (-1.2, 1.2), (-1.2, 1.2), "round", texts)
