"""Wires whose radius changes in steps, as telescoping tubes do. Lengths are wavelengths.

NEC-2 finds only about half of what a step does to the reactance, and less on finer segments. So a
straight run of tubes is solved as its equivalent uniform wire, after Leeson, Physical Design of
Yagi Antennas (1992). That has the mean logarithm of the radii. With a current sin kd at a distance
d from the tip, an arm of length l then has the tubes' reactance if it is longer by

    Δl = ∫ ln(a(d)/a₀) cos 2kd dd / (ln(2l/a₀) − 1).
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver_adapters.constants import WAVENUMBER, Indices, Reals
from solver_adapters.nec2.segments import Segments
from solver_adapters.topology import JOINT_WL

_STEP = 1.05  # the ratio of radii from which a step counts
_ARMS_WL = 0.15, 0.33  # further from resonance, the current is too far from a sine
# Δl above is of first order. These weights for it, for the square of the logarithm along the arm
# and for the charge at the tip are empirical: fitted to `radiation.thin_wire` on 60 dipoles of two
# to four tubes, they leave 2.8 Ω rms.
_FIRST_ORDER, _SECOND_ORDER, _AT_THE_TIP = 1.05, 0.21, 0.63
_UNCERTAINTY = 0.06  # of what Δl would be if nothing cancelled in its integral; from the same fit


def stepped_conductors(segments: Segments) -> Iterator[Indices]:
    """Yield the segments of each set of joined wires that has steps in radius."""
    radii = segments.radii_wl
    if radii.max() <= _STEP * radii.min():
        return
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    nodes = segments.nodes
    joints = coo_array((np.ones(len(nodes)), tuple(nodes.T)), shape=(nodes.max() + 1,) * 2)
    labels = connected_components(joints, directed=False)[1][nodes[:, 0]]
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        if radii[members].max() > _STEP * radii[members].min():
            yield members


def arms_of(segments: Segments, members: Indices, ground_y_wl: float) -> tuple[Reals, Reals] | None:
    """Return the middle or the foot of a conductor, and its tips, if it has an equivalent wire."""
    nodes = segments.nodes[members]
    ends = segments.ends_wl[members][np.bincount(nodes.ravel())[nodes] == 1]
    length = segments.lengths_wl[members].sum()
    if len(ends) != 2 or np.linalg.norm(ends[1] - ends[0]) < length - JOINT_WL:
        return None
    grounded = ends[:, 1] == ground_y_wl
    root, tips = ends[grounded][0] if grounded.any() else ends.mean(axis=0), ends[~grounded]
    shortest, longest = _ARMS_WL
    return (root, tips) if shortest * len(tips) <= length <= longest * len(tips) else None


def without_steps(segments: Segments, ground_y_wl: float, *, perturbed: bool = False) -> Segments:
    """Return the segments with each straight run of tubes as its equivalent wire.

    The `perturbed` ones estimate the error. Their equivalent wires are a little longer, and their
    other stepped conductors have the mean radius, which leaves out what NEC-2 finds of the steps.
    """
    ends, radii = segments.ends_wl.copy(), segments.radii_wl.copy()
    for members in stepped_conductors(segments):
        logs = np.log(segments.radii_wl[members])
        mean = np.average(logs, weights=segments.lengths_wl[members])
        arms = arms_of(segments, members, ground_y_wl)
        if arms or perturbed:
            radii[members] = np.exp(mean)
        if not arms:
            continue
        root, tips = arms
        offsets = ends[members] - root
        for arm in tips - root:
            length = np.linalg.norm(arm)
            along = np.maximum(offsets @ arm / length, 0)
            from_tip = np.sort(length - along, axis=1)
            added = _added_wl(logs - mean, from_tip, np.log(2 * length) - mean - 1, perturbed)
            ends[members] += added * along[..., None] * arm / length**2
    return replace(segments, ends_wl=ends, radii_wl=radii)


def _added_wl(logs: Reals, from_tip_wl: Reals, slenderness: float, perturbed: bool) -> float:
    """Return Δl for segments with ln(a/a₀) = `logs`, whose ends are `from_tip_wl` (n, 2)."""
    lengths = np.diff(from_tip_wl)[:, 0]
    cosines = np.diff(np.sin(2 * WAVENUMBER * from_tip_wl))[:, 0] / (2 * WAVENUMBER)
    at_tip = logs[from_tip_wl[:, 0].argmin()] * lengths.sum() / slenderness
    added = _FIRST_ORDER * logs @ cosines + _SECOND_ORDER * logs**2 @ lengths + _AT_THE_TIP * at_tip
    if perturbed:
        added += _UNCERTAINTY * np.abs(logs) @ lengths
    return float(added / slenderness)
