"""The far field of sinusoidal currents, summed piece by piece along each wire and its image."""

import numpy as np

NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


def pieces(design):
    """Return points (n, 3) and current moments (n, 3), for one ampere a weight at each feed."""
    points, moments, ground = [], [], design.model.ground
    for place, element, weight in zip(
        design.positions_wl, design.model.elements, design.weights, strict=True
    ):
        for tip, sign in zip(element.points_wl, (-1, 1), strict=True):
            if arm := np.linalg.norm(tip):
                share = (NODES + 1) / 2
                current = np.sin(2 * np.pi * arm * (1 - share)) / np.sin(2 * np.pi * arm)
                points.append(place + share[:, None] * tip)
                moments.append(weight * sign * (current * WEIGHTS / 2)[:, None] * tip)
    points, moments = np.concatenate(points), np.concatenate(moments)
    if ground:
        points = np.concatenate([points, points * [1, -1, 1] - [0, 2 * ground.height_wl, 0]])
        moments = np.concatenate([moments, moments * [-1, 1, -1]])
    return points, moments


def field(design, directions):
    """Return the field as vectors (M, 3). Below a ground there is none."""
    points, moments = pieces(design)
    total = np.exp(2j * np.pi * directions @ points.T) @ moments
    across = total - directions * (total * directions).sum(axis=1, keepdims=True)
    return across * (directions[:, 1:2] > -1e-9 if design.model.ground else 1)


def directivity_dbi(design):
    """Integrate about y, over the half space if there is a ground."""
    y, weights = np.polynomial.legendre.leggauss(60)
    if design.model.ground:
        y, weights = (y + 1) / 2, weights / 2
    turn, ring = 2 * np.pi * np.arange(120) / 120, np.sqrt(1 - y**2)[:, None]
    directions = np.stack(
        np.broadcast_arrays(ring * np.cos(turn), y[:, None], ring * np.sin(turn)), axis=-1
    )
    power = (np.abs(field(design, directions.reshape(-1, 3))) ** 2).sum(axis=1).reshape(60, 120)
    toward = (np.abs(field(design, design.beam[None])) ** 2).sum()
    return 10 * np.log10(toward / (weights @ power.mean(axis=1) / 2))
