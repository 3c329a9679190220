"""The far field over the whole sphere, reduced to a picture without losing its narrow lobes."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, pi

import numpy as np

from fractalarray.case.design import Design
from fractalarray.theory.symmetry import UPRIGHT
from fractalarray.verdict.beam.fields import Fields
from solver_adapters.constants import Reals
from solver_adapters.environment import FreeSpace
from solver_adapters.radiation.phase_sums import terms_per_direction
from solver_adapters.radiation.quadrature import band_rows
from solver_adapters.radiation.radiators import Radiators

_ROWS = 180
_COARSE_CELLS = {True: (120, 60), False: (60, 120)}  # for one map of many, by whether it is along z
_COLUMN_CHOICES = (72, 120, 180, 360)
_SAMPLES_PER_LOBE = 4
_MANY_ELEMENTS, _SAMPLES_FOR_MANY = 1024, 2.5  # peaks then read up to 0.6 dB low in each angle
_MOST_WORK = 5e7  # directions times the terms of the sum toward each: a few seconds
_WORK_PER_ELEMENT = 2000  # a large array may have more, as its solve takes longer too


@dataclass(frozen=True, eq=False)
class SphereMap:
    """`fields` (drives, rows, columns) has the largest |E| sampled in each cell of theta × phi.

    Row i starts at theta = 180° i / rows; column j is centred on phi = 360° j / columns.
    `samples_per_lobe` counts the samples across λ/aperture, the narrowest lobe there can be.
    """

    fields: Reals
    directions: int
    samples_per_lobe: float


def sphere_map(
    radiators: Sequence[Radiators], design: Design, scale: float = 1.0, among: int = 1
) -> SphereMap:
    """Map a field at `scale` times the design's frequency. `among` maps share work and space."""
    theta_lobes, phi_lobes = (
        pi * scale * design.shape.extent_wl,
        2 * pi * scale * design.shape.girth_wl,
    )
    fitting = next((n for n in _COLUMN_CHOICES if n >= _SAMPLES_PER_LOBE * phi_lobes), 360)
    rows, columns = (_ROWS, fitting) if among == 1 else _COARSE_CELLS[design.is_linear]

    # Along z, one phase serves every phi, so the elements add little to the work.
    count = len(design.weights)
    terms = terms_per_direction(design.positions_wl, _SAMPLES_PER_LOBE**2 * theta_lobes * phi_lobes)
    cost = 2 + terms / columns if design.is_linear else max(10, terms)
    most = max(_MOST_WORK, _WORK_PER_ELEMENT * count) / among
    density = _SAMPLES_FOR_MANY if count > _MANY_ELEMENTS else _SAMPLES_PER_LOBE
    while True:
        down, across = ceil(density * theta_lobes / rows), ceil(density * phi_lobes / columns)
        directions = rows * down * columns * across
        if directions * cost <= most or down == across == 1:
            break
        density *= 0.9

    theta = pi * (np.arange(rows * down) + 0.5) / (rows * down)
    phi = 2 * pi * (np.arange(columns * across) - (across - 1) / 2) / (columns * across)
    drives = radiators[0].amplitudes.shape[2]
    step = max(1, band_rows(len(phi)) // drives)
    power = np.empty((drives, len(theta), columns))
    fields = Fields.of(radiators, FreeSpace(), UPRIGHT)  # the field behind a plate is drawn too
    for start in range(0, len(theta), step):
        some = slice(start, start + step)
        band = fields.on_grid(theta[some], phi, single=among > 1).astype(float) ** 2
        band *= design.environment.visible(theta[some, None], phi)
        power[:, some] = band.reshape(drives, -1, columns, across).max(axis=3)
    return SphereMap(
        fields=np.sqrt(power.reshape(drives, rows, down, columns).max(axis=2)),
        directions=directions,
        samples_per_lobe=min(len(theta) / theta_lobes, len(phi) / phi_lobes),
    )
