"""Many beams are sampled together, and what the search leaves out cannot change a figure."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from fractalarray import make_case
from fractalarray.theory.array_factor import unit_vectors
from fractalarray.theory.geometry import BeamGeometry
from fractalarray.theory.symmetry import Frame
from fractalarray.verdict.beam.coarse import CoarseSearch, coarse_grid
from fractalarray.verdict.beam.fields import Fields
from fractalarray.verdict.beam.measuring import measure_beams
from fractalarray.verdict.metrics import BEAMWIDTH, POINTING, SIDE_LOBE
from solver_adapters.environment import FreeSpace, PerfectPlane
from solver_adapters.radiation.filaments import filament_radiators

NO_NULLS = np.empty((0, 3))
SHAPES = SIDE_LOBE, BEAMWIDTH, POINTING
POINTS = np.array([[-0.1, 0, 0], [0.1, 0, 0]])
PARALLEL = np.array([[[1, 0, 0], [1, 0, 0]], [[1, 0, 0], [-1, 0, 0]]], complex)
CROSSED = np.array([[[1, 0, 0], [0, 0, 1j]], [[0, 1, 0], [1, 0, 0]]], complex)
LATTICE = np.mgrid[:4, :1, :5].reshape(3, -1).T * [0.6, 0, 0.45]
LAYOUTS = {
    "lattice": LATTICE,
    "thinned": LATTICE[::3],
    "two at each place": np.repeat(LATTICE[:6], 2, axis=0),
    "scattered": np.random.default_rng(1).uniform(0, 2, (12, 3)),
    "many scattered": np.random.default_rng(2).uniform(0, 3, (420, 3)) * [1, 0, 1],
    "long line": np.outer(np.arange(450), [0, 0, 0.5]),
}
TILTED = Frame(np.array([[0.8, 0, -0.6], [0, 1, 0], [0.6, 0, 0.8]]))


def fields_of(centres, moments, amplitudes, environment, frame):
    groups = filament_radiators(POINTS, moments, centres, amplitudes)
    return Fields.of(environment.with_reflection(groups), environment, frame)


def summed(centres, moments, amplitudes, height, toward):
    """Return |r·E| (B, n) of every current element and its image, one at a time."""
    places = (centres[:, None] + POINTS).reshape(-1, 3)
    sources = np.einsum("ekb,kpx->bepx", amplitudes, moments).reshape(-1, len(places), 3)
    if height:
        places = np.concatenate([places, places * [1, -1, 1] - [0, 2 * height, 0]])
        sources = np.concatenate([sources, sources * [-1, 1, -1]], axis=1)
    potential = np.exp(2j * np.pi * toward @ places.T) @ sources
    seen = toward[:, 1] >= 0 if height else 1
    return 376.730313 / 2 * np.linalg.norm(np.cross(toward, potential), axis=-1) * seen


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("moments", "height", "frame"),
    [(PARALLEL, 0.3, Frame(np.eye(3))), (CROSSED, 0.3, TILTED), (CROSSED, 0, Frame(np.eye(3)))],
    ids=["parallel", "tilted", "free"],
)
def test_the_fields_are_the_sum_of_every_current(layout, moments, height, frame):
    centres, random = LAYOUTS[layout], np.random.default_rng(3)
    amplitudes = random.normal(size=(len(centres), 2, 3, 2)) @ [1, 1j]
    environment = PerfectPlane(height) if height else FreeSpace()
    fields = fields_of(centres, moments, amplitudes, environment, frame)
    theta, phi = np.linspace(0.1, 3, 9), np.linspace(-2.9, 3, 12)
    toward = (unit_vectors(theta[:, None], phi) @ frame.axes).reshape(-1, 3)
    true = summed(centres, moments, amplitudes, height, toward)
    close = {"abs": 1e-5 * true.max(), "rel": 0}
    assert fields.toward(np.array([toward] * 3)) == pytest.approx(true, **close)
    for single in (False, True):
        found = fields[np.array([2, 0])].on_grid(theta, phi, single=single)
        assert found.reshape(2, -1) == pytest.approx(true[[2, 0]], **close)
    level = fields.level(1)(*frame.outer(theta[:, None], phi))
    assert level.ravel() == pytest.approx(true[1], **close)
    if (bounds := fields.row_bounds(theta, phi)) is not None:
        assert (bounds + close["abs"] >= true.reshape(3, 9, 12).max(axis=2)).all()


@dataclass(frozen=True)
class Sampled:
    """Uncoupled beams that give no bounds, so that every row of their grid is sampled."""

    geometry: BeamGeometry
    directions: np.ndarray
    currents_a: np.ndarray

    @property
    def _fields(self):
        shape, frame = self.geometry.shape, self.geometry.symmetry.frame
        amplitudes = self.currents_a.T[:, None]
        return fields_of(shape.positions_wl, PARALLEL[:1], amplitudes, shape.environment, frame)

    @property
    def aims(self):
        return self.directions[:, None]

    def __getitem__(self, rows):
        return replace(self, directions=self.directions[rows], currents_a=self.currents_a[rows])

    def level(self, index):
        return self._fields.level(index)

    def levels_on(self, theta_rad, phi_rad):
        return self._fields.on_grid(theta_rad, phi_rad, single=True)

    def toward(self, directions):
        return self._fields.toward(directions)


class Bounded(Sampled):
    fields = Sampled._fields


def beams_of(kind, array, height, degrees, factors=1):
    design = make_case(frequency=3e8, array=array, ground={"height": height}).design
    directions = unit_vectors(*np.radians(degrees).T)
    slopes = np.exp(-2j * np.pi * directions @ design.positions_wl.T)
    return kind(design.geometry, directions, design.weights * slopes * factors)


@pytest.mark.parametrize(
    ("degrees", "error"),
    [([[80, 95], [82, 60]], 0), ([[55, 90], [40, 80]], 0), ([[85, 90]], 0.6)],
    ids=["plain", "grating lobe", "noisy"],
)
def test_the_rows_that_are_left_out_hold_no_lobe_that_counts(degrees, error):
    array = {"kind": "uniform", "count": 18, "rows": 18, "spacing": 0.62}
    array |= {"taper": "taylor", "side_lobe_db": -25}
    factors = np.exp(1j * error * np.random.default_rng(0).normal(size=18 * 18))
    bounded, whole = (beams_of(each, array, 0.25, degrees, factors) for each in (Bounded, Sampled))
    assert CoarseSearch(bounded).grid.shape < coarse_grid(whole.geometry).shape
    found, true = (measure_beams(each, NO_NULLS, SHAPES) for each in (bounded, whole))
    for metric in SHAPES:
        assert found[metric] == pytest.approx(true[metric], abs=1e-4)


@pytest.mark.parametrize("coarse", [None, SHAPES], ids=["exact", "coarse"])
@pytest.mark.parametrize("side", [-1, 1])
def test_of_two_equal_rivals_the_farther_is_the_beam(coarse, side):
    """Alternate signs along z make twin lobes, 30° to either side of a weak one at broadside."""
    array = {"kind": "uniform", "count": 9, "spacing": 1.0}
    beams = beams_of(Bounded, array, 0.25, [[90 + 2 * side, 90]])
    beams = replace(beams, currents_a=(-1 + 0j) ** np.arange(9)[None])
    assert measure_beams(beams, NO_NULLS, coarse)[POINTING] == pytest.approx(32, abs=0.1)
