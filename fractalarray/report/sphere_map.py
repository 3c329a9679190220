"""The far field over the whole sphere, reduced to a picture without losing its narrow lobes."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, pi

import numpy as np

from fractalarray.case.design import Design
from solver_adapters.constants import Reals, squared
from solver_adapters.radiation.phase_sums import terms_per_direction
from solver_adapters.radiation.quadrature import band_rows
from solver_adapters.radiation.radiators import Radiators, field_on_grid

_ROWS = 180
_COLUMN_CHOICES = (72, 120, 180, 360)
_SAMPLES_PER_LOBE = 4
_MOST_WORK = 5e7  # directions times the terms of the sum toward each: a few seconds
_WORK_PER_ELEMENT = 2000  # a large array may have more, as its solve takes longer too


@dataclass(frozen=True, eq=False)
class SphereMap:
    """`field` (rows, columns) is the largest |E| sampled in each cell of theta × phi.

    Row i runs from i to i + 1 degrees of theta; column j is centred on phi = 360° j / columns.
    `samples_per_lobe` counts the samples across λ/aperture, the narrowest lobe there can be.
    """

    field: Reals
    directions: int
    samples_per_lobe: float


def sphere_map(radiators: Sequence[Radiators], design: Design) -> SphereMap:
    theta_lobes, phi_lobes = pi * design.model.extent_wl, 2 * pi * design.girth_wl
    columns = next((n for n in _COLUMN_CHOICES if n >= _SAMPLES_PER_LOBE * phi_lobes), 360)

    # Along z, one phase serves every phi, so the elements add little to the work.
    count = len(design.weights)
    terms = terms_per_direction(design.positions_wl, _SAMPLES_PER_LOBE**2 * theta_lobes * phi_lobes)
    cost = 2 + terms / columns if design.is_linear else max(10, terms)
    most = max(_MOST_WORK, _WORK_PER_ELEMENT * count)
    density = float(_SAMPLES_PER_LOBE)
    while True:
        down, across = ceil(density * theta_lobes / _ROWS), ceil(density * phi_lobes / columns)
        directions = _ROWS * down * columns * across
        if directions * cost <= most or down == across == 1:
            break
        density *= 0.9

    theta = pi * (np.arange(_ROWS * down) + 0.5) / (_ROWS * down)
    phi = 2 * pi * (np.arange(columns * across) - (across - 1) / 2) / (columns * across)
    step = band_rows(len(phi))
    power = np.empty((len(theta), columns))
    for start in range(0, len(theta), step):
        field = field_on_grid(radiators, theta[start : start + step], phi)[0]
        band = squared(field).sum(axis=0) * design.radiates(theta[start : start + step, None], phi)
        power[start : start + step] = band.reshape(-1, columns, across).max(axis=2)
    return SphereMap(
        field=np.sqrt(power.reshape(_ROWS, down, columns).max(axis=1)),
        directions=directions,
        samples_per_lobe=min(len(theta) / theta_lobes, len(phi) / phi_lobes),
    )
