"""Files written from the vector sum over sinusoidal dipoles, sound and with known faults."""

import numpy as np
import pytest

from fractalarray.case.loading import load_case
from fractalarray.case.schema import make_case

QUICK, PAPER, PLANAR = (load_case(name) for name in ("quick", "paper", "uniform-planar"))
EXACT_DB = -100  # the files have seven digits
ON_X = np.array([[0, 0, 1], [0, -1, 0], [1, 0, 0]])  # the case's x, y and z in the file
CUT = np.arange(0, 181.0), [90]


def sphere(theta_step, phi_step, theta_start=0):
    return np.arange(theta_start, 180 + 1e-9, theta_step), np.arange(0, 360, phi_step)


def far_field(case, grid, *, axes=np.eye(3), shift=0, weights=None, scale=1, wire=None):  # noqa: B008
    """Return θ, φ, Eθ and Eφ. `scale` multiplies the frequency; `wire` turns the dipoles."""
    design = case.design
    theta_deg, phi_deg = (each.ravel() for each in np.meshgrid(*grid))
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    flat, up = np.column_stack([np.cos(phi), np.sin(phi), 0 * phi]), np.array([0, 0, 1])
    sine, cosine = np.sin(theta)[:, None], np.cos(theta)[:, None]
    outward, units = flat * sine + up * cosine, (flat * cosine - up * sine, np.cross(up, flat))
    wire = axes[design.model.axis] if wire is None else np.array(wire)
    along, half = outward @ wire, np.pi * design.model.length_wl * scale
    element = (np.cos(half * along) - np.cos(half)) / np.maximum(1 - along**2, 1e-12)
    places = (design.positions_wl @ axes + shift) * scale
    weights = design.weights if weights is None else weights
    total = np.exp(2j * np.pi * outward @ places.T) @ weights * element * 3e-9j
    return theta_deg, phi_deg, *(total * (unit @ wire) for unit in units)


@pytest.fixture
def save(tmp_path):
    def write(columns):
        path = tmp_path / "pattern.csv"
        values = np.column_stack(np.broadcast_arrays(*columns.values()))
        np.savetxt(path, values, "%.7g", ",", header=",".join(columns), comments="")
        return path

    return write


def complex_columns(theta, phi, e_theta, e_phi):
    return {
        "theta [deg]": theta,
        "phi [deg]": phi,
        **{"e_theta_re": e_theta.real, "e_theta_im": e_theta.imag},
        **{"e_phi_re": e_phi.real, "e_phi_im": e_phi.imag},
    }


def level_columns(theta, phi, e_theta, e_phi):
    return {"theta [deg]": theta, "phi [deg]": phi, "amplitude": np.hypot(abs(e_theta), abs(e_phi))}


@pytest.fixture
def file_of(save):
    return lambda case, grid, **faults: save(complex_columns(*far_field(case, grid, **faults)))


def rms(result):
    return result.figures["pattern_error_db"]["rms"]


def directivity_gap(result):
    return result.figures["directivity_dbi"]["simulated"] - result.design.directivity_dbi["ideal"]


def said(result, words):
    return any(words in note for note in result.notes)


def spoilt(case, size=0.3):
    noise = np.random.default_rng(1).normal(size=(len(case.design.weights), 2)) @ [1, 1j]
    return case.design.weights * (1 + size * noise)


def lopsided():
    array = {"kind": "random", "count": 8, "aperture": 9, "seed": 3}
    return make_case(frequency="1 GHz", array=array, beam={"theta_deg": 70})
