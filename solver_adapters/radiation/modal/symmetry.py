"""The mirrors, normal to x and to z, under which an array and its modes stay the same."""

from typing import NamedTuple

import numpy as np

from solver_adapters.constants import Indices, Reals
from solver_adapters.radiation.modal.array import ElementLayout, ModalArray

_SAME_POSITION_WL = 1e-6
_SAME_COUPLING = 1e-4  # nec2c prints five digits
_FLIPS = np.array([[-1.0, 1, 1], [1, 1, -1]])
_WORTH_IT = 20  # elements
_MOST_TYPES = 4  # every pair of them is probed
_PROBES = np.array([[1.1, 0.0, 0.4], [-0.5, 0.2, 1.2], [1.3, 0.1, -1.7]])  # in elements' sizes


class Mirror(NamedTuple):
    """Element n falls on `images[n]`, and its mode k on that mode times `signs[k, n]`."""

    images: Indices
    signs: Reals


def mirrors_of(array: ModalArray) -> tuple[list[Mirror], Reals]:
    """Return the group of 1, 2 or 4 mirrors, and its table of characters (symmetry, mirror)."""
    size = len(array.layout)
    group = [Mirror(np.arange(size), np.ones((array.count, size)))]
    characters: Reals = np.ones((1, 1))
    for flip in _FLIPS if size >= _WORTH_IT else ():
        images = _images(array.layout, flip)
        if images is not None and (parities := _parities(array, flip)) is not None:
            signs = parities[array.layout.types].T
            group += [Mirror(images[each.images], signs * each.signs) for each in group]
            characters = np.block([[characters, characters], [characters, -characters]])
    return group, characters


def _images(layout: ElementLayout, flip: Reals) -> Indices | None:
    positions = layout.positions_wl
    centred = positions - (positions.min(axis=0) + positions.max(axis=0)) / 2
    # The shift keeps round numbers from rounding either way.
    own, mirrored = (np.lexsort((each + np.pi).round(4).T) for each in (centred, centred * flip))
    images = np.empty_like(own)
    images[mirrored] = own
    coincide = np.abs(centred[images] - centred * flip).max() <= _SAME_POSITION_WL
    return images if coincide and np.array_equal(layout.types[images], layout.types) else None


def _parities(array: ModalArray, flip: Reals) -> Reals | None:
    """Return the signs p (type, K) for which mirroring an offset multiplies C_kl by p_k p_l."""
    if len(array.modes) > _MOST_TYPES:
        return None
    probes = array.size_wl * _PROBES
    own, mirrored = (
        np.block([[here.induced(there, offsets) for there in array.modes] for here in array.modes])
        for offsets in (probes, probes * flip)
    )
    agreement = (own.conj() * mirrored).real.sum(axis=0)
    signs = np.where(agreement[:, 0] < 0, -1.0, 1.0)
    scale = np.ones((len(array.modes), array.count))
    scale[:, 0] = [abs(each.impedance_ohm.real) ** -0.5 for each in array.modes]
    scales = np.outer(scale, scale)
    error = np.abs(scales * (mirrored - np.outer(signs, signs) * own)).max()
    same = error <= _SAME_COUPLING * np.abs(scales * own).max()
    return signs.reshape(scale.shape) if same else None
