"""A case's wires in PyNEC, with their far field over a band. It shares no code with the product.

A case is the plain tables of its file. Lengths are in wavelengths of its own frequency, and a
`scale` is a frequency over that one.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import PyNEC
from scipy.constants import c, mu_0
from scipy.special import jve

NEC_MHZ = 299.8  # at which NEC-2's wavelength is one metre
PITCH = 1 / 44  # a half-wave dipole has 21 segments, and more at its tips
_FIT_ERROR = 5e-4
_MOST_SOLVES = 40


def element_wires(case):
    """Return the element's polylines. The first is fed in its middle."""
    element = case["element"]
    if "wires" in element:
        return [np.array(wire, float) for wire in element["wires"]]
    along = np.array(element.get("orientation", [1, 0, 0]), float)
    return [np.outer([-0.5, 0.5], along) * element.get("length", 0.47) / np.linalg.norm(along)]


def _half_way(wire):
    """Return the point at half the length of a polyline."""
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(wire, axis=0), axis=1)))
    return np.array([np.interp(along[-1] / 2, along, axis) for axis in wire.T])


def _cuts(length, pitch, tip, free_ends):
    """Return where a straight piece is cut into segments, as shares of its length.

    Charge gathers at a free end, which equal segments follow very slowly. So the last segment
    there is halved until it is about `tip` long.
    """
    count = 2 * round((length / pitch - 1) / 2) + 1
    halvings = max(0, round(np.log2(length / count / tip)))
    near = 0.5 ** np.arange(1, halvings + 1) / count
    ends = [shares for shares, free in zip((near, 1 - near), free_ends, strict=True) if free]
    return np.sort(np.concatenate([np.linspace(0, 1, count + 1), *ends]))


@dataclass(frozen=True)
class Piece:
    start: np.ndarray
    stop: np.ndarray
    cuts: np.ndarray

    @property
    def points(self):
        return self.start + np.outer(self.cuts, self.stop - self.start)

    @property
    def lengths(self):
        return np.diff(self.cuts) * np.linalg.norm(self.stop - self.start)

    def point_sources(self):
        """Return a few points (P, 3) and the matrix (P, 3, segments) that gives their moments.

        The phase toward any direction is interpolated along the piece from Gauss's nodes.
        """
        count = 4 if self.lengths.sum() < 0.3 else 6
        nodes = np.polynomial.legendre.leggauss(count)[0]
        centres = self.cuts[:-1] + self.cuts[1:] - 1
        shares = np.linalg.solve(np.vander(nodes, count).T, np.vander(centres, count).T)
        # The mean of a sinusoidal current over a segment is a little under that at its centre.
        shares *= np.diff(self.cuts) * np.sinc(self.lengths)
        span = self.stop - self.start
        return self.start + np.outer((nodes + 1) / 2, span), shares[:, None] * span[:, None]


class Antenna:
    """The array, with segments about `pitch` long. A finer pitch makes the tips finer too."""

    def __init__(self, case, pitch=PITCH):
        self.hertz, self.radius = case["frequency"], case["element"]["radius"]
        self.conductivity = case["element"].get("conductivity")
        self.height = case.get("ground", {}).get("height")
        self.generator_ohm = case.get("feed", {}).get("impedance_ohm", 73)
        self.positions = np.array(case["array"]["rows"], float)[:, :3]
        self.pieces, feeds = [], []
        tip = max(2 * self.radius * pitch / PITCH, pitch / 16)
        wires = element_wires(case)
        for position in self.positions:
            feeds.append(position + _half_way(wires[0]))
            for wire in wires:
                for index, (start, stop) in enumerate(pairwise(wire + position)):
                    free_ends = index == 0, index == len(wire) - 2
                    cuts = _cuts(np.linalg.norm(stop - start), pitch, tip, free_ends)
                    self.pieces.append(Piece(start, stop, cuts))
        centres = np.concatenate([(each.points[1:] + each.points[:-1]) / 2 for each in self.pieces])
        self.ports = [np.linalg.norm(centres - feed, axis=1).argmin() for feed in feeds]
        self.lengths = np.concatenate([each.lengths for each in self.pieces])
        self.sources, self.to_moments = self._point_sources()
        self.solved = {}
        band = case.get("band", {"start": self.hertz, "stop": self.hertz})
        self.band = band["start"] / self.hertz, band["stop"] / self.hertz
        self._fit()

    def _point_sources(self):
        points, matrices, first = [], [], 0
        for piece in self.pieces:
            where, matrix = piece.point_sources()
            after = len(self.lengths) - first - matrix.shape[2]
            points.append(where)
            matrices.append(np.pad(matrix, [(0, 0), (0, 0), (first, after)]))
            first += matrix.shape[2]
        return np.concatenate(points), np.concatenate(matrices)

    def wire_ohm(self, scale):
        """Return the internal impedance of a wavelength of round wire (Ramo et al., sec. 4.5)."""
        if self.conductivity is None:
            return 0j
        metres = c / self.hertz
        inside = np.sqrt(-2j * np.pi * self.hertz * scale * mu_0 * self.conductivity)
        argument = inside * self.radius * metres
        ratio = jve(0, argument) / jve(1, argument)
        return inside * ratio / (2 * np.pi * self.radius * self.conductivity)

    def solve(self, scale):
        """Return the segments' currents (segments, ports) for a volt from each generator."""
        if scale in self.solved:
            return self.solved[scale]
        nec = PyNEC.nec_context()
        geometry = nec.get_geometry()
        for piece in self.pieces:
            # NEC-2's ground is its plane Z = 0.
            points = piece.points[:, [2, 0, 1]] + [0, 0, self.height or 0]
            for start, stop in pairwise(points.tolist()):
                geometry.wire(1, 1, *start, *stop, self.radius, 1, 1)
        nec.geometry_complete(0)
        nec.set_extended_thin_wire_kernel(True)
        nec.kh_card(1e3)  # no short cut for distant segments
        if self.height is not None:
            nec.gn_card(1, 0, 0, 0, 0, 0, 0, 0)
        if ohm := self.wire_ohm(scale):
            nec.ld_card(2, 0, 0, 0, ohm.real, ohm.imag / (2e6 * np.pi * NEC_MHZ * scale), 0)
        nec.fr_card(0, 1, NEC_MHZ * scale, 0)
        columns = []
        for index, port in enumerate(self.ports):
            nec.ex_card(0, 0, int(port) + 1, 0, 1, 0, 0, 0, 0, 0)
            nec.xq_card(0)
            columns.append(np.array(nec.get_structure_currents(index).get_current()))
        shorted = np.transpose(columns)
        divider = np.eye(len(self.ports)) + self.generator_ohm * shorted[self.ports]
        self.solved[scale] = shorted @ np.linalg.inv(divider)
        return self.solved[scale]

    def _fit(self):
        """Solve where the interpolant is least sure, until it has foreseen two solves in a row.

        This is greedy minimal rational interpolation (Pradovera, SIAM J. Numer. Anal. 58, 2020).
        Its denominator is least at a resonance, so that is where the next solve goes.
        """
        low, high = self.band
        for scale in low, (low + high) / 2, high:
            self.solve(scale)
        candidates, foreseen = np.linspace(low, high, 2000)[1:-1], 0
        while low < high and foreseen < 2:
            if len(self.solved) > _MOST_SOLVES:
                raise RuntimeError("the currents do not fit a rational function of frequency")
            self._weigh()
            denominator = (self._weights / (candidates[:, None] - self._nodes)).sum(axis=1)
            best = np.abs(denominator).argmin()
            scale, candidates = float(candidates[best]), np.delete(candidates, best)
            guess, found = self.currents(scale), self.solve(scale)
            is_near = np.linalg.norm(guess - found) < _FIT_ERROR * np.linalg.norm(found)
            foreseen = foreseen + 1 if is_near else 0
        self._weigh()

    def _weigh(self):
        self._nodes = np.array(list(self.solved))
        self._values = np.array(list(self.solved.values()))
        flat = self._values.reshape(len(self._nodes), -1)
        self._weights = np.linalg.svd(flat.T, full_matrices=False)[2][-1].conj()

    def _blend(self, scales):
        apart = np.subtract.outer(scales, self._nodes)
        terms = self._weights / np.where(apart == 0, 1e-30, apart)
        return terms / terms.sum(axis=-1, keepdims=True)

    def currents(self, scale):
        if scale in self.solved:
            return self.solved[scale]
        return np.tensordot(self._blend(scale), self._values, 1)

    def sweep(self, scales):
        """Return the ports' currents (F, N, N), and those of every fifth segment (F, M, N)."""
        blend = self._blend(scales)
        rows = self._values[:, self.ports], self._values[:, ::5]
        return [np.tensordot(blend, each, 1) for each in rows]

    def at(self, scale):
        currents = self.currents(scale)
        weighted = self.wire_ohm(scale).real * self.lengths[:, None] * currents
        sources, moments = self.sources, (self.to_moments @ currents.view(float)).view(complex)
        if self.height is not None:
            sources = np.concatenate([sources, sources * [1, -1, 1] - [0, 2 * self.height, 0]])
            moments = np.concatenate([moments, moments * np.array([-1, 1, -1])[:, None]])
        return Solved(scale, currents[self.ports], currents.conj().T @ weighted, sources, moments)


@dataclass(frozen=True)
class Solved:
    """The antenna at one frequency. The last axis of an array is the generator with a volt."""

    scale: float
    port_currents: np.ndarray
    loss: np.ndarray  # V* loss V / 2 is dissipated
    sources: np.ndarray
    moments: np.ndarray

    def patterns(self, directions):
        """Return the embedded element patterns r E in volts, (directions, 3, ports)."""
        summed = self._summed(directions, self.moments.reshape(len(self.sources), -1))
        summed = summed.reshape(len(directions), 3, -1)
        radial = sum(directions[:, [axis]] * summed[:, axis] for axis in range(3))
        return summed - directions[:, :, None] * radial[:, None]

    def power(self, volts):
        """Return the function that gives |r E|² toward unit vectors, for the generators' volts."""
        moments = self.moments @ volts

        def toward(directions):
            summed = self._summed(directions, moments)
            across = summed - directions * (directions * summed).sum(axis=1, keepdims=True)
            return (across.real**2 + across.imag**2).sum(axis=1)

        return toward

    def _summed(self, directions, moments):
        """The sum has the precision of `directions`. Single is enough for a grid, and quicker."""
        real, wavenumber = directions.dtype, 2 * np.pi * self.scale
        phases = directions @ (wavenumber * self.sources.T).astype(real)
        kind = np.result_type(real, np.complex64)
        parts = (moments * (-1j * wavenumber * mu_0 * c / (4 * np.pi))).astype(kind).view(real)
        return (np.cos(phases) @ parts).view(kind) + 1j * (np.sin(phases) @ parts).view(kind)
