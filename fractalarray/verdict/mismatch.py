"""How far samples are from the ideal: 20 log10 of |c·field − ideal| over the ideal's peak."""

from typing import Any, NamedTuple

import numpy as np

from fractalarray.verdict.samples import Samples
from solver_adapters.constants import Complexes, Reals, levels_db, squared


class Mismatch(NamedTuple):
    """The constant c and the errors in dB, each with one value for every excitation."""

    scale: Any
    rms: Any
    max: Any


def is_cross_polar(samples: Samples) -> np.ndarray:
    return samples.mean(squared(samples.cross)) > samples.mean(squared(samples.co))


def cut_mismatch(cut: Samples, peak: float | Reals) -> Mismatch:
    """Return the co-polar error, after the one complex constant that makes it least."""
    # The faint co-polar trace of elements that point elsewhere must not be scaled up into a match.
    counted = is_cross_polar(cut)[..., None] * cut.cross
    power = cut.mean(squared(cut.co) + squared(counted))
    scale = cut.mean(cut.co.conj() * cut.ideal) / np.where(power > 0, power, 1)
    squares = squared_errors(
        Samples(cut.directions, cut.weights, cut.co, counted, cut.ideal), scale
    )
    rms, largest = np.sqrt([cut.mean(squares), squares.max(axis=-1)])
    return Mismatch(scale, levels_db(rms / peak), levels_db(largest / peak))


def squared_errors(samples: Samples, scale: Any) -> Reals:
    """Return the squared error of both polarisations in each direction."""
    scale = np.asarray(scale)[..., None]
    return squared(scale * samples.co - samples.ideal) + squared(scale * samples.cross)


def mismatch_of(field: Complexes, reference: Complexes) -> Mismatch:
    """Hold any values against a reference of the same shape, all counting alike."""
    shares = np.full(field.size, 1 / field.size)
    flat = Samples(np.empty((0, 3)), shares, field.ravel(), 0j * shares, reference.ravel())
    return cut_mismatch(flat, np.abs(reference).max())


def best_scale(field: Complexes, reference: Complexes) -> complex:
    return complex(mismatch_of(field, reference).scale)
