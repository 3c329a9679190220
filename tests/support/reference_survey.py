"""The worst case over band and scan by a dense search. It shares no code with the product.

The definitions are those of docs/specifications.md and docs/results.md. Where they leave room, the
reading that is kindest to the antenna is taken, and a beam with no one reading is left out. So
each worst value is one that the antenna really reaches.

A line lies on z, and a plane in x-z. A beam is given by its direction cosines along x and z.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np
from reference_antenna import PITCH, Antenna, element_wires
from scipy import ndimage
from scipy.constants import c, mu_0

GAIN, VSWR, EFFICIENCY = "min_realised_gain_dbi", "max_active_vswr", "min_efficiency_percent"
SIDE_LOBE, WIDTH, POINTING = "max_side_lobe_db", "max_beamwidth_deg", "max_pointing_error_deg"
POWERS, SHAPES = (GAIN, VSWR, EFFICIENCY), (SIDE_LOBE, WIDTH, POINTING)
LEAST_GAIN_DBI = -25  # a null's depth means nothing

_GRID_DEG, _CIRCLE_DEG = 3, 1
# A dip to −4.5 dB ends the main lobe. These powers lie to either side of that, by more than the
# samples can miss: a longer main lobe hides side lobes, and a shorter one is narrower.
_DEEP_DIP, _SHALLOW_DIP = 10**-0.49, 10**-0.44
_HAIR = 1e-6  # to either side of a phase shifter's jump
_TURNS = np.radians(np.arange(0, 360, _CIRCLE_DEG))
_STENCIL = 1e-3 * np.array([(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1)])
_UNCLEAR = np.nan, np.nan


def badness(key, value):
    return -value if key.startswith("min") else value


def _toward(theta, phi):
    theta, phi = np.broadcast_arrays(theta, phi)
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def _direction(cosines):
    x, z = np.transpose(cosines)
    return np.stack([x, np.sqrt(np.maximum(1 - x**2 - z**2, 0)), z], -1)


def _tangents(direction):
    """Return the unit vectors along θ and φ."""
    x, y, z = direction
    across, phi = np.hypot(x, y), np.arctan2(y, x)
    cos, sin = np.cos(phi), np.sin(phi)
    return np.array([[z * cos, z * sin, -across], [-sin, cos, 0]])


def _circle(start, tangent):
    return np.outer(np.cos(_TURNS), start) + np.outer(np.sin(_TURNS), tangent)


def _power(fields):
    return (fields.real**2 + fields.imag**2) @ np.ones(fields.shape[-1], fields.real.dtype)


def _climb(power, direction):
    """Return the peak uphill of a direction and its power, by Newton's method with short steps."""
    for _ in range(40):
        tangents = _tangents(direction)
        near = direction + _STENCIL @ tangents
        powers = power(near / np.linalg.norm(near, axis=1, keepdims=True)).reshape(3, 3)
        p = np.log(powers + 1e-300)
        slope = np.array([p[2, 1] - p[0, 1], p[1, 2] - p[1, 0]]) / 2e-3
        twist = (p[2, 2] + p[0, 0] - p[0, 2] - p[2, 0]) / 4
        bend = [[p[2, 1] + p[0, 1] - 2 * p[1, 1], twist], [twist, p[1, 2] + p[1, 0] - 2 * p[1, 1]]]
        curvatures, axes = np.linalg.eigh(np.array(bend) / 1e-6)
        step = axes @ (slope @ axes / np.maximum(np.abs(curvatures), 1e-2))
        size = np.linalg.norm(step)
        direction = direction + step @ tangents / max(1, size / 0.06)
        direction /= np.linalg.norm(direction)
        if size < 2e-3:
            break
    return direction, powers[1, 1] * np.exp(slope @ step / 2 if size < 2e-3 else 0)


def _from(circle, index):
    return np.concatenate([circle[index:], circle[:index]])


def _uphill(powers, index):
    """Return the sample of a circle at the peak uphill of another."""
    rolled = _from(powers, index)
    side = 1 if rolled[1] >= rolled[-1] else -1
    rises = np.diff(np.append(rolled[0], rolled[1:][::side])) > 0
    return (index + side * rises.argmin()) % len(powers)


def _lobe_on_circle(powers, index):
    """Return which samples of a circle belong to the lobe that peaks at one of them."""
    low = np.flatnonzero(_from(powers, index) < _DEEP_DIP * powers[index])
    inside = np.ones(len(powers), bool)
    if len(low):
        inside[low[0] : low[-1] + 1] = False
    return _from(inside, -index)


def _vertex(powers, index):
    """Return the angle and the power of a circle's peak, by a parabola through its samples."""
    before, at, after = powers[index - 1], powers[index], powers[(index + 1) % len(powers)]
    shift = (before - after) / (2 * min(before + after - 2 * at, -1e-30))
    shift = min(max(shift, -0.5), 0.5)
    return np.radians((index + shift) * _CIRCLE_DEG), at - (before - after) * shift / 4


def _width_deg(shares, behind):
    """Return the beamwidth on a circle that starts at the peak, and whether that peak is plain.

    `shares` are powers over the peak's. A flat top or twin peaks point at their middle instead.
    The samples that are `behind` a mirror are the beam's image, if it is below half power there.
    """
    width, top, is_plain = 0.0, -1, True
    for away in np.arange(len(shares) // 2), -np.arange(len(shares) // 2):
        side, crosses = shares[away], np.diff(behind[away])
        at_mirror = np.append(crosses, False) | np.append(False, crosses)
        if not (ends := side < np.where(at_mirror, 0.5, _SHALLOW_DIP)).any():
            return np.nan, False
        side = side[: ends.argmax() + 1]
        last = np.flatnonzero(side >= 0.5)[-1]
        width += last + (side[last] - 0.5) / (side[last] - side[last + 1])
        top += np.count_nonzero(side > 10**-0.025)
        is_plain &= not (np.diff(side[1:]) > 0).any()
    return width * _CIRCLE_DEG, is_plain and top < 0.38 * width + 1


class Sphere:
    """A grid of the directions that the whole antenna's mirror planes leave distinct.

    Only a mirror that takes each element into itself holds for every excitation. The rotational
    symmetry of collinear dipoles needs no rule, as their main lobe is one ring.
    """

    def __init__(self, case, is_line):
        wires = element_wires(case)
        self.mirrors_y = "ground" in case or not any(wire[:, 1].any() for wire in wires)
        self.mirrors_x = is_line and all(
            not wire[:, 0].any() or np.allclose(wire * [-1, 1, 1], wire[::-1]) for wire in wires
        )
        self.first_deg = 0 if self.mirrors_y else -90
        last_deg = 90 if self.mirrors_x else 180 if self.mirrors_y else 270
        self.wraps = last_deg == 270
        theta = np.radians(np.arange(0, 181, _GRID_DEG))
        phi = np.radians(np.arange(self.first_deg, last_deg + 1, _GRID_DEG))
        self.directions = _toward(theta[:, None], phi)

    def cell(self, direction):
        x, y, z = direction
        phi = np.arctan2(abs(y) if self.mirrors_y else y, abs(x) if self.mirrors_x else x)
        column = (np.degrees(phi) - self.first_deg) % 360
        theta = np.degrees(np.arccos(min(max(z, -1), 1)))
        return round(theta / _GRID_DEG), round(column / _GRID_DEG)

    def lobe(self, powers, peak, height):
        """Return which samples belong to the lobe about a peak."""
        high = powers >= _DEEP_DIP * height
        high[self.cell(peak)] = True
        labels = ndimage.label(high, np.ones((3, 3)))[0]
        inside = labels == labels[self.cell(peak)]
        if self.wraps and (seam := inside[:, 0] | inside[:, -1]).any():
            inside |= np.isin(labels, labels[seam][:, [0, -1]]) & high
        return inside

    def peaks(self, powers):
        highest = powers.copy()
        for view in highest, highest.T:
            pairs = np.maximum(view[1:], view[:-1])
            view[1:] = pairs
            view[:-1] = np.maximum(view[:-1], pairs)
        found = powers >= highest
        for pole, ring in (0, 1), (-1, -2):
            found[pole] = False
            found[pole, 0] = powers[pole, 0] >= powers[ring].max()
        return found

    def highest_outside(self, inside, powers, power):
        """Return the highest peak outside a lobe, and its power."""
        cells = np.argwhere(self.peaks(powers) & ~inside)
        best, height, tried = None, 0.0, []
        for row, column in cells[np.argsort(-powers[*cells.T])]:
            sampled = powers[row, column]
            if sampled < 0.85 * height:
                break
            if not any(abs(sampled / each - 1) < 1e-4 for each in tried):  # a ring is one peak
                tried.append(sampled)
                peak, top = _climb(power, self.directions[row, column])
                if top > height and not inside[self.cell(peak)]:
                    best, height = peak, top
        return best, height


@dataclass(frozen=True)
class Worst:
    value: float
    scale: float
    beam: tuple[float, float]


class Survey:
    """The metrics of one case's antenna, at any frequency and beam."""

    def __init__(self, case, antenna):
        self.antenna, feed, beam = antenna, case.get("feed", {}), case.get("beam", {})
        rows = np.array(case["array"]["rows"], float)
        self.places, self.amplitudes = rows[:, [0, 2]], rows[:, 3]
        self.is_line = not rows[:, 0].any()
        self.sets_currents = feed.get("drive", "current") == "current"
        self.is_delayed = feed.get("steering", "delay") == "delay"
        self.steps = 2 ** feed["phase_bits"] if "phase_bits" in feed else None
        own = _toward(*np.radians([beam.get("theta_deg", 90), beam.get("phi_deg", 90)]))
        self.own_beam = own[[0, 2]].round(12)
        self.reach = np.sin(np.radians(case.get("scan", {}).get("max_deg", 0)))
        self.sphere = Sphere(case, self.is_line)
        self._patterns = lru_cache(8)(self._sampled_patterns)

    def volts(self, solved, beams):
        turns = -(solved.scale if self.is_delayed else 1) * beams @ self.places.T
        if self.steps:
            turns = np.round(turns * self.steps) / self.steps
        weights = self.amplitudes * np.exp(2j * np.pi * turns)
        return np.linalg.solve(solved.port_currents, weights.T).T if self.sets_currents else weights

    def powers(self, scale, beams):
        """Return the metrics of POWERS for each beam, (B, 3)."""
        solved, ohm = self.antenna.at(scale), self.antenna.generator_ohm
        volts = self.volts(solved, beams)
        amperes = volts @ solved.port_currents.T
        reflection = np.abs(1 - 2 * ohm * amperes / volts).max(axis=1)
        vswr = np.minimum((1 + reflection) / np.maximum(1 - reflection, 1e-9), 1000)
        fields = np.einsum("bcn,bn->bc", solved.patterns(_direction(beams)), volts)
        gain = 4 * np.pi * _power(fields) / (2 * mu_0 * c) / (_power(volts) / (8 * ohm))
        accepted = ((volts - ohm * amperes) * amperes.conj()).real.sum(axis=1)
        lost = (volts.conj() * (volts @ solved.loss.T)).real.sum(axis=1)
        gain_dbi = np.maximum(10 * np.log10(gain + 1e-30), LEAST_GAIN_DBI)
        return np.column_stack([gain_dbi, vswr, 100 * (1 - lost / accepted)])

    def _sampled_patterns(self, scale):
        solved = self.antenna.at(scale)
        grid = solved.patterns(self.sphere.directions.reshape(-1, 3).astype(np.float32))
        cut = solved.patterns(_toward(_TURNS, np.pi / 2).astype(np.float32))
        return solved, *(each.reshape(-1, each.shape[2]) for each in (grid, cut))

    def shapes(self, scale, beams):
        """Return the metrics of SHAPES for each beam, (B, 3), with NaN where they are unclear."""
        solved, grid, cut = self._patterns(scale)
        found = []
        for beam, volts in zip(beams, self.volts(solved, beams), strict=True):
            powers = _power((grid @ volts.astype(np.complex64)).reshape(-1, 3))
            powers = powers.reshape(self.sphere.directions.shape[:2])
            aim = beam if self.is_delayed else beam / scale
            aim = _direction(aim / max(1, np.linalg.norm(aim)))
            power = solved.power(volts)
            if self.is_line:
                in_cut = _power((cut @ volts).reshape(-1, 3))
                found.append(self._of_line(power, powers, in_cut, aim, beam))
            else:
                found.append(self._of_plane(power, powers, aim, beam))
        return np.array(found)

    def _of_line(self, power, powers, cut, aim, beam):
        """The wanted lobe, its width and its direction are those in the cut."""
        start = round(np.degrees(np.arccos(aim[2])) / _CIRCLE_DEG)
        index = _uphill(cut, start)
        if {_uphill(cut, (start + side) % len(cut)) for side in (-1, 1)} != {index}:
            return np.nan, *_UNCLEAR  # the aim lies between two lobes
        half = np.arange(len(cut)) <= len(cut) // 2
        seen = cut * half if self.sphere.mirrors_y else cut
        while seen[higher := (seen * _lobe_on_circle(cut, index)).argmax()] > seen[index]:
            index = higher
        theta, height = _vertex(cut, index)
        peak = _toward(theta, np.pi / 2)
        inside = self.sphere.lobe(powers, peak, height)
        rival, other = self.sphere.highest_outside(inside, powers, power)

        def measure(index):
            theta, height = _vertex(cut, index)
            width, is_plain = _width_deg(
                _from(cut, index) / height, _from(~half & self.sphere.mirrors_y, index)
            )
            error = np.degrees(abs(np.arccos(np.cos(theta)) - np.arccos(beam[1])))
            return width, error if is_plain else np.nan

        readings = [measure(index)]
        # Another lobe becomes the beam if its cone is over 1 dB above the wanted one. The grid
        # may miss a cone's peak by 0.3 dB, so either reading stands within that.
        cones = powers.max(axis=1)
        cones = np.append(cones, cones[-2:0:-1])
        wanted = _lobe_on_circle(cones, _uphill(cones, self.sphere.cell(aim)[0]))
        if (rise := cones.max() / cones[wanted].max()) > 10**0.07:
            readings.append(measure(seen.argmax()))
            if rise > 10**0.13 and seen.max() > 0.98 * other:
                del readings[0]
        # A ground's null on the wanted cone lets a lobe win whose cone is no higher.
        if other > 10**0.09 * height:
            crossing = round(np.degrees(np.arccos(rival[2])) / _CIRCLE_DEG)
            readings.append(measure(_uphill(cut, crossing)))
        return 10 * np.log10(other / height + 1e-10), *np.min(readings, axis=0)

    def _of_plane(self, power, powers, aim, beam):
        peak, height = _climb(power, aim)
        if power(aim[None])[0] < _SHALLOW_DIP * height:
            return np.nan, *_UNCLEAR  # the aim lies between lobes
        inside = self.sphere.lobe(powers, peak, height)
        tops = self.sphere.directions[self.sphere.peaks(powers) & inside]
        is_single = (tops @ peak > np.cos(np.radians(2 * _GRID_DEG))).all()
        if not is_single:
            start = self.sphere.directions.reshape(-1, 3)[(powers * inside).argmax()]
            peak, height = _climb(power, start)
            inside |= self.sphere.lobe(powers, peak, height)
        rival, other = self.sphere.highest_outside(inside, powers, power)
        side_lobe_db = 10 * np.log10(other / height + 1e-10)

        def measure(peak, height):
            if self.sphere.mirrors_y:
                peak = np.array([peak[0], abs(peak[1]), peak[2]])
            circles = [_circle(peak, each).astype(np.float32) for each in _tangents(peak)]
            behind = [(each[:, 1] < 0) & self.sphere.mirrors_y for each in circles]
            shares = [power(each) / height for each in circles]
            widths, plain = zip(*map(_width_deg, shares, behind, strict=True), strict=True)
            error = np.degrees(np.arccos(min(1, peak @ _direction(beam))))
            return np.max(widths), error if all(plain) else np.nan

        readings = [measure(peak, height) if is_single else _UNCLEAR]
        if side_lobe_db > 0.9:
            readings.append(measure(rival, other))
            if side_lobe_db > 1.1:
                del readings[0]
        return side_lobe_db, *np.min(readings, axis=0)

    def scales(self, count):
        """Return frequencies that crowd wherever the currents change quickly, as at a resonance."""
        low, high = self.antenna.band
        if low == high:
            return [low]
        fine = np.linspace(low, high, 2001)
        ports, currents = self.antenna.sweep(fine)
        if self.sets_currents:
            currents = currents @ np.linalg.inv(ports)
        currents = currents.reshape(len(fine), -1)
        currents /= np.linalg.norm(currents, axis=1, keepdims=True)
        change = np.append(0, np.linalg.norm(np.diff(currents, axis=0), axis=1).cumsum())
        path = change / change[-1] + np.linspace(0, 1, len(fine))
        return np.interp(np.linspace(0, 2, count), path, fine).tolist()

    def beams(self, step):
        """Return beams about `step` apart in direction cosine, with the rim of the scan."""
        if not self.reach:
            return self.own_beam[None]
        radii = np.linspace(0, self.reach, int(np.ceil(self.reach / step)) + 1)[1:]
        rings = [np.zeros((1, 2))]
        for radius in radii:
            count = 2 if self.is_line else 4 * int(np.ceil(np.pi / 2 * radius / step))
            turns = 2 * np.pi * np.arange(count) / count
            rings.append(radius * np.column_stack([np.sin(turns), np.cos(turns)]).round(12))
        return np.concatenate(rings)

    def _jumps(self, most):
        """Return the phases, in turns and up to `most` in size, at which a shifter jumps."""
        count = int(most * self.steps + 0.5)
        return (np.arange(-count, count) + 0.5) / self.steps

    def beams_at_jumps(self, scale):
        """Return a beam in each corner of each part of the scan in which no shifter jumps."""
        if not (self.steps and self.reach):
            return np.empty((0, 2))
        # A shifter jumps on the line normal · beam = offset.
        lines = set()
        for place in self.places * (scale if self.is_delayed else 1):
            if size := np.linalg.norm(place):
                normal = place / size * np.sign(place[1] or place[0])
                offsets = self._jumps(size * self.reach) / size
                lines |= {tuple(np.append(normal, each).round(10)) for each in offsets}
        if self.is_line:
            beams = [(0, line[2] + side) for line in sorted(lines) for side in (-_HAIR, _HAIR)]
        else:
            beams = list(self._corners(np.array(sorted(lines))))
        beams = np.reshape(beams, (-1, 2))
        return beams[np.linalg.norm(beams, axis=1) <= self.reach + 1e-12]

    def _corners(self, lines):
        for x, z, offset in lines:
            for shifted in offset - _HAIR, offset + _HAIR:
                chord = np.sqrt(max(self.reach**2 - shifted**2, 0))
                for along in -chord, chord:
                    yield shifted * x + along * z, shifted * z - along * x
        for pair in map(np.array, combinations(lines, 2)):
            if abs(np.linalg.det(pair[:, :2])) > 1e-6:
                for sides in (-1, -1), (-1, 1), (1, -1), (1, 1):
                    yield np.linalg.solve(pair[:, :2], pair[:, 2] + _HAIR * np.array(sides))

    def points_at_jumps(self):
        """Yield (scale, beam) on both sides of each jump that a delay makes over the band.

        The beams are the case's own, or those at the ends of the scan's principal planes.
        """
        low, high = self.antenna.band
        if not (self.steps and self.is_delayed):
            return
        ends = np.array([[0, 1], [0, -1], [1, 0], [-1, 0]])[: 2 if self.is_line else 4]
        for beam in self.reach * ends if self.reach else [self.own_beam]:
            for turns in set(np.abs(self.places @ beam).round(12)) - {0}:
                for jump in self._jumps(turns * high) / turns:
                    for scale in jump - _HAIR, jump + _HAIR:
                        if low <= scale <= high:
                            yield float(scale), beam

    def measure(self, key, scale, beams):
        if key in POWERS:
            return self.powers(scale, beams)[:, POWERS.index(key)]
        return self.shapes(scale, beams)[:, SHAPES.index(key)]

    def final(self, key, scale, beam):
        """Return one beam's value, with the efficiency from the power in the far field.

        Near a bend, NEC-2's feed accepts up to 1 % less than is radiated and lost.
        """
        beams = np.array([beam])
        if key != EFFICIENCY:
            return float(self.measure(key, scale, beams)[0])
        solved = self.antenna.at(scale)
        volts = self.volts(solved, beams)[0]
        cosines, weights = np.polynomial.legendre.leggauss(48)
        directions = _toward(np.arccos(cosines)[:, None], np.arange(64) * np.pi / 32)
        powers = solved.power(volts)(directions.reshape(-1, 3)).reshape(48, 64)
        lit = 1 if self.antenna.height is None else 0.5
        radiated = lit * 2 * np.pi * powers.mean(axis=1) @ weights / (mu_0 * c)
        return float(100 * radiated / (radiated + np.vdot(volts, solved.loss @ volts).real))

    def refine(self, key, worst, scale_step, beam_step, rounds):
        """Return the worst point near another, by a compass search whose steps halve."""
        low, high = self.antenna.band
        moves = np.array([[0, 1], [0, -1], [1, 0], [-1, 0]])[: 2 if self.is_line else 4]
        for shrink in 0.5 ** np.arange(1, rounds + 1):
            beam = np.array(worst.beam)
            scales = {min(max(worst.scale + s * shrink * scale_step, low), high) for s in (-1, 1)}
            trials = [(scale, beam[None]) for scale in sorted(scales - {worst.scale})]
            if self.reach:
                beams = beam + moves * shrink * beam_step
                beams /= np.maximum(np.linalg.norm(beams, axis=1, keepdims=True) / self.reach, 1)
                trials.insert(0, (worst.scale, beams[np.abs(beams - beam).max(axis=1) > 1e-9]))
            for scale, beams in trials:
                values = self.measure(key, scale, beams) if len(beams) else []
                for value, each in zip(values, beams, strict=True):
                    if badness(key, value) > badness(key, worst.value):
                        worst = Worst(float(value), float(scale), tuple(each.tolist()))
        return worst

    def search(self, keys, density=1):
        """Return the worst point of each of POWERS or SHAPES, and those that had unclear beams."""
        if keys == POWERS:
            measure, count, step, starts = self.powers, 121, 0.02 if self.is_line else 0.07, 3
        else:
            measure, count, step, starts = self.shapes, 13, 0.06 if self.is_line else 0.17, 2
            count = 41 if not self.reach else 7 if self.steps else count
        scales, step = self.scales(count * density), step / density
        beams = self.beams(step)
        groups = [(scale, np.vstack([beams, self.beams_at_jumps(scale)])) for scale in scales]
        groups += [(scale, beam[None]) for scale, beam in self.points_at_jumps()]
        values = np.concatenate([measure(scale, some) for scale, some in groups])
        points = np.array([(scale, *beam) for scale, some in groups for beam in some])
        gaps = np.gradient(scales) if len(scales) > 1 else [1]
        found = {}
        for key, column in zip(keys, values.T, strict=True):
            left, tries = np.nan_to_num(badness(key, column), nan=-np.inf), []
            while len(tries) < starts * density and np.isfinite(left.max()):
                scale, *beam = points[index := left.argmax()].tolist()
                gap = np.interp(scale, scales, gaps)
                start = Worst(float(column[index]), scale, tuple(beam))
                tries.append(self.refine(key, start, gap, step, rounds=5))
                left[
                    (np.abs(points - points[index]) < 1.6 * np.array([gap, step, step])).all(1)
                ] = -np.inf
            if tries:
                found[key] = max(tries, key=lambda each, key=key: badness(key, each.value))
        return found, {
            key for key, column in zip(keys, values.T, strict=True) if np.isnan(column).any()
        }


def worst_case(case, pitch=PITCH, density=1):
    """Return, for each metric, its worst value, where that is, and how far it may be off.

    `uncertainty` is how far the value moves with segments 1.6 times as long. `complete` is false if
    some beams were left out, so that the worst case may be worse.
    """
    survey = Survey(case, Antenna(case, pitch))
    coarse = Survey(case, Antenna(case, 1.6 * pitch))
    found = {}
    for keys in POWERS, SHAPES:
        points, unclear = survey.search(keys, density)
        for key, worst in points.items():
            # The value is that of a solve at this very frequency, and not of the interpolant.
            survey.antenna.solve(worst.scale)
            survey._patterns.cache_clear()
            value = survey.final(key, worst.scale, worst.beam)
            if np.isnan(value):
                continue
            rough = coarse.final(key, worst.scale, worst.beam)
            moved = abs(rough - value)
            if not badness(key, rough) >= badness(key, value):  # a resonance or an edge has shifted
                start = Worst(np.nan_to_num(rough, nan=badness(key, -1e3)), worst.scale, worst.beam)
                nearby = coarse.refine(key, start, 0.004, 0.02, rounds=3)
                moved = np.fmin(moved, abs(coarse.final(key, nearby.scale, nearby.beam) - value))
            found[key] = {
                "value": value,
                "uncertainty": float(moved),
                "complete": key not in unclear,
                "scale": worst.scale,
                "beam": worst.beam,
            }
    return found
