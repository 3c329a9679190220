"""The edits that may fix a failed check, and the searches that are left where none does."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from fractalarray.advice.coarse_survey import IdealPoint, rim_beams
from fractalarray.arrays.base import OnLattice
from fractalarray.arrays.imported import Imported
from fractalarray.arrays.nec import WholeDeck
from fractalarray.case.from_files import has_files
from fractalarray.case.schema import Case
from fractalarray.case.specification import Scan
from fractalarray.case.written import flat_keys, length_unit, written
from fractalarray.units import spell_hertz
from fractalarray.verdict.beam_field import OF_BEAM_FIELD
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import (
    APERTURE,
    AXIAL_RATIO,
    BEAMWIDTH,
    CROSS_POLAR_LEVEL,
    EFFICIENCY,
    POINTING,
    REALISED_GAIN,
    REFLECTIONS,
    SIDE_LOBE,
    VSWR,
    Metric,
)
from fractalarray.verdict.survey.record import Survey
from solver_adapters.environment import Plate
from solver_adapters.errors import InputError
from solver_adapters.model import PRINTED

_SPACINGS = "spacing", "row_spacing", "min_spacing", "aperture", "a"  # positions grow with each
_MOST_ROWS = 256
_LIST_DIGITS = 12  # scaled wires must still meet
_MOST_PORTS = 1024  # to which an edit may enlarge an array
_NEAR = 0.75  # of the lattice's period in direction cosines; nearer than that is a side lobe
_SPARE = (1.02, 1.1, 1.2, 1.4)  # on the growth that proportion asks for
_MOST_GROWTH = 6
_MOST_SPREAD = 2
# A first search: a resonant length has little room, and a command should fit on a line or two.
_ELEMENT_RANGE, _LAYOUT_RANGE, _MOST_VARIED = (0.9, 1.1), (0.7, 1.3), 5


@dataclass(frozen=True)
class Remedy:
    """`words` say what the `changes` do, as the start of a sentence."""

    words: str
    changes: Mapping[str, Any]

    def __add__(self, other: Remedy) -> Remedy:
        return Remedy(f"{self.words} and {other.words}", {**self.changes, **other.changes})

    def __str__(self) -> str:
        keys = [
            f"no {key}" if value is None else f"{key} = {json.dumps(value, ensure_ascii=False)}"
            for key, value in self.changes.items()
            if not isinstance(value, list)
        ]
        sentence = self.words[0].upper() + self.words[1:]
        return f"{sentence} ({', '.join(keys)})" if keys else sentence


Ladder = Iterable[Remedy]  # edits of one kind, the mildest first
CURRENT_DRIVE = Remedy(
    "set the generators so that they make up for coupling, as ports.csv lists them",
    {"feed.drive": "current"},
)


def is_printed(case: Case) -> bool:
    return case.design.has_wires and PRINTED in case.design.model.features


def edited(case: Case, changes: Mapping[str, Any]) -> Case | None:
    """Return the case with these changes, or None if that cannot be built."""
    tables: dict[str, dict[str, Any]] = {}
    for name, value in changes.items():
        table, _, key = name.partition(".")
        tables.setdefault(table, {})[key] = value
    try:
        return case.edit(None, **tables)
    except InputError:
        return None


def buildable(case: Case, ladder: Ladder) -> Iterator[tuple[Remedy, Case]]:
    """Yield each remedy that gives a new case, with that case."""
    last, most_ports = None, max(_MOST_PORTS, case.design.shape.ports)
    for remedy in ladder:
        other = edited(case, remedy.changes) if remedy.changes not in ({}, last) else None
        if other and other.design.shape.ports <= most_ports:
            yield remedy, other
        last = remedy.changes


def in_own_unit(case: Case, name: str, value: Any, digits: int = 4) -> Any:
    """Return wavelengths in the unit of the key `name`, or the case's if it leaves that out."""
    table, _, key = name.partition(".")
    is_given = key in getattr(getattr(case, table), "model_fields_set", ())
    units = dict(case.key_units)
    if name not in units and not is_given:
        units[name] = length_unit(case).name
    return written(case, name, value, units, digits)


def spelt(case: Case, name: str, length_wl: float) -> str:
    """Return the same for a sentence."""
    length = in_own_unit(case, name, float(length_wl))
    return length if isinstance(length, str) else f"{length:g} λ"


def scaled(case: Case, name: str, factor: float) -> dict[str, Any]:
    """Return the change that multiplies one length; none if the case has no such key."""
    table, _, key = name.partition(".")
    value = getattr(getattr(case, table), key, None)
    return (
        {name: in_own_unit(case, name, float(factor * value))} if isinstance(value, float) else {}
    )


def lengthened(case: Case, factor: float) -> Remedy:
    """Return the element at another size. It has no changes if the element has no such keys."""
    changes = scaled(case, "element.length", factor)
    words = "lengthen the elements" if factor > 1 else "shorten the elements"
    if wires := case.to_dict()["element"].get("wires"):
        wires = [(factor * np.array(wire)).tolist() for wire in wires]
        changes = {"element.wires": in_own_unit(case, "element.wires", wires, _LIST_DIGITS)}
        words = f"multiply every coordinate of the element by {factor:.4g}"
    return Remedy(words, changes)


def resized(case: Case, factor: float) -> Remedy:
    """Return the layout with every distance multiplied. It has no changes if no key can do so."""
    changes: dict[str, Any] = {}
    for key in _SPACINGS:
        changes |= scaled(case, f"array.{key}", factor)
    words = f"move the elements {'closer together' if factor < 1 else 'farther apart'}"
    if case.array.kind == "table" and len(rows := case.to_dict()["array"]["rows"]) <= _MOST_ROWS:
        rows = [[*(factor * x for x in row[:3]), *row[3:]] for row in rows]
        changes = {"array.rows": in_own_unit(case, "array.rows", rows, _LIST_DIGITS)}
        words = f"multiply every position in the table by {factor:.4g}"
    return Remedy(words, changes)


def enlarged(case: Case, factor: float) -> Remedy:
    """Return the layout with about `factor` times the elements along each side, as dense."""
    array, changes = case.array, dict[str, Any]()
    is_plane = case.design.symmetry.kind != "line"
    for key in ("count", "rows", "pairs"):
        if isinstance(count := getattr(array, key, None), int) and (count > 1 or key != "rows"):
            power = 2 if is_plane and not hasattr(array, "rows") else 1
            changes[f"array.{key}"] = max(count + 1, round(count * factor**power))
    if "array.count" in changes:
        changes |= scaled(case, "array.aperture", factor)
    elif not changes and isinstance(stages := getattr(array, "stages", None), int):
        changes["array.stages"] = stages + 1
    return Remedy("add elements", changes)


def _pitch(case: Case) -> tuple[str, float]:
    """Return the key and the size of a lattice's larger spacing; 0 if there is no lattice."""
    return max(_steps(case).items(), key=lambda pair: pair[1])


def _steps(case: Case) -> dict[str, float]:
    sizes = {key: getattr(case.array, key, None) or 0.0 for key in ("spacing", "row_spacing")}
    return sizes | ({"spacing": case.array.step_wl} if isinstance(case.array, OnLattice) else {})


def grating_free_wl(case: Case) -> float:
    """Return the largest spacing that keeps a lattice's whole grating lobe out of sight.

    Its peak is λ/d from the beam in direction cosines, and its first null λ/(Nd) nearer
    (Mailloux, Phased Array Antenna Handbook, sec. 1.2).
    """
    design, pitch = case.design, _pitch(case)[1]
    own = float(np.linalg.norm(design.symmetry.spanned @ design.beam))
    sine = np.linalg.norm(rim_beams(case) @ design.symmetry.spanned.T, axis=1).max(initial=own)
    across = np.ptp(design.positions_wl, axis=0)
    count = 1 + across[across > 1e-9].min(initial=design.aperture_wl) / pitch
    return float((1 - 1 / count) / (1 + sine) * case.frequency_hz / design.shape.top_hz)


def grating_factor(case: Case, point: IdealPoint) -> float | None:
    """Return what a lattice must shrink by, if the ideal's highest side lobe is a grating lobe."""
    pitch, pattern = _pitch(case)[1], point.pattern
    if not pitch or (lobe := pattern.wanted.reference.side_lobe) is None:
        return None
    along_z = _steps(case)["spacing"] or pitch
    pitches = np.array([getattr(case.array, "row_spacing", None) or along_z, along_z, along_z])
    periods = np.linalg.norm(
        case.design.symmetry.spanned @ (pitches * (lobe - pattern.geometry.aims[0]))
    )
    if periods * pattern.geometry.shape.frequency_hz / case.frequency_hz < _NEAR:
        return None
    return factor if (factor := grating_free_wl(case) / pitch) < 1 else None


def grating_words(case: Case) -> str:
    spacing = spelt(case, f"array.{_pitch(case)[0]}", grating_free_wl(case))
    return (
        f"It is a grating lobe; a spacing of {spacing} or less keeps it out, "
        f"up to {spell_hertz(case.design.shape.top_hz)}."
    )


def feeds(case: Case, *, squints: bool = False) -> Iterator[Ladder]:
    if squints:
        yield [Remedy("steer by true time delay", {"feed.steering": "delay"})]
    if bits := case.feed.phase_bits:
        finer = range(bits + 1, min(bits + 7, 25))
        yield [Remedy("use finer phase shifters", {"feed.phase_bits": each}) for each in finer]
    if case.feed.drive != "current" and case.design.feeding.generators is None:
        yield [CURRENT_DRIVE]


def metals(case: Case, resonant: float | None) -> Iterator[Ladder]:
    """Yield the edits that lessen loss. `resonant` is the factor that tunes the element."""
    if is_printed(case):  # no cheap model solves it
        return
    yield [Remedy("make the wires of copper", {"element.conductivity": "copper"})]
    yield (Remedy("thicken the wires", scaled(case, "element.radius", k)) for k in (2, 4, 8, 16))
    if resonant:
        yield [lengthened(case, resonant)]


def toward_ideal(case: Case, by_currents: bool) -> Iterator[Ladder]:
    """Yield the edits that may fix a tolerance, whose error may come mostly `by_currents`."""
    ladders = [list(ladder) for ladder in feeds(case)]
    yield from ladders
    can_force = [CURRENT_DRIVE] in ladders
    if can_force and case.feed.phase_bits:
        yield (finer + CURRENT_DRIVE for finer in ladders[0])
    if isinstance(case.design.environment, Plate):
        words = "make the ground endless, to see the array without its edges"
        yield [Remedy(words, {f"{'board' if case.board else 'ground'}.margin": None})]
    elif is_printed(case):  # a smaller patch would not resonate
        return
    elif scaled(case, "element.length", 1) and (can_force or not by_currents):
        sizes = (
            scaled(case, "element.length", factor) | scaled(case, "element.radius", factor)
            for factor in (0.9, 0.8, 0.7, 0.6)
        )
        smaller = (Remedy("use smaller elements, which scatter less", each) for each in sizes)
        yield (CURRENT_DRIVE + each for each in smaller) if by_currents else smaller


def layouts(case: Case, check: Check, grating: float | None) -> Iterator[Ladder]:
    """Yield the edits that change the ideal array. `grating` is the factor for its spacing."""
    metric, value, limit = check.metric, check.value or 0.0, check.limit
    if isinstance(case.array, Imported | WholeDeck):  # its layout is that of the files
        return
    may_cross = "polarisations" in type(case.element).model_fields and case.design.shares is None
    if (
        may_cross
        and case.design.wanted
        and metric in (AXIAL_RATIO, CROSS_POLAR_LEVEL, REALISED_GAIN)
    ):
        yield [Remedy("give each element a second port", {"element.polarisations": 2})]
    if metric == APERTURE:
        yield [resized(case, 0.999 * limit / value)]  # inside, however four digits round it
    if metric == SIDE_LOBE and grating:
        yield [resized(case, grating)]
        for room in (0.9, 0.8):  # a taper widens the grating lobe as it does the beam
            yield (resized(case, room * grating) + taper for taper in _tapers(case, limit))
    elif metric == SIDE_LOBE:
        yield _tapers(case, limit)
        if case.feed.drive == "voltage":
            yield (taper + CURRENT_DRIVE for taper in _tapers(case, limit))
        if dimension := getattr(case.array, "dimension", None):
            steps = sorted(np.arange(11, 21) / 10, key=lambda each: abs(each - dimension))
            yield (
                Remedy("weight the elements otherwise", {"array.dimension": d})
                for d in map(float, steps)
            )
        yield (resized(case, 0.95**power) for power in range(1, 20))
    growth = _growth(case, metric, value, limit)
    if growth < _MOST_GROWTH:
        yield (enlarged(case, spare * growth) for spare in _SPARE)
    if growth < _MOST_SPREAD and metric != POINTING:
        yield (resized(case, spare * growth) for spare in _SPARE)
    if metric == REALISED_GAIN and not (case.ground or is_printed(case)):
        height = {"ground.height": in_own_unit(case, "ground.height", 0.25)}
        yield [Remedy("put a ground behind the elements", height)]


def _growth(case: Case, metric: Metric, value: float, limit: float) -> float:
    """Return how many times larger each side must be, if the metric is in proportion to it."""
    if metric == REALISED_GAIN:
        sides = 1 if case.design.symmetry.kind == "line" else 2
        return 10 ** ((limit - value) / (10 * sides))
    # The element's pattern pulls a beam aside by the square of its width.
    powers = {BEAMWIDTH: 1, POINTING: 0.5}
    return (value / limit) ** powers[metric] if metric in powers else np.inf


def _tapers(case: Case, limit: float) -> Iterator[Remedy]:
    for below in (1, 2, 3, 5, 7, 10, 15) if case.array.kind == "uniform" else ():
        changes = {"array.taper": "chebyshev", "array.side_lobe_db": float(np.floor(limit) - below)}
        stale = {"array.nbar": None} if getattr(case.array, "nbar", None) else {}
        yield Remedy("taper the weights", changes | stale)


def narrower(survey: Survey | None, scan: Scan | None, check: Check) -> Iterator[Remedy]:
    """Yield the part of the scan, and that of the band, in which the survey's samples pass."""
    if not survey or (key := check.metric.survey.key) not in survey.values:
        return
    fails = check.sense * (survey.values[key] - check.limit) > 0
    scans = np.linalg.norm(survey.offsets_deg, axis=1)
    inside = scans[scans < scans[fails.any(axis=0)].min(initial=scans.max()) - 1e-6]
    if (reach := int(inside.max(initial=0) + 1e-6)) >= 1 and not (scan and scan.beams):
        yield Remedy(f"out to {reach}° of scan", {"scan.max_deg": reach})
    holds = check.sense * (survey.worst[key] - check.limit) <= 0
    runs = np.split(survey.frequencies_hz, np.flatnonzero(np.diff(holds)) + 1)
    if len(longest := max(runs[int(not holds[0]) :: 2], key=len, default=np.zeros(0))) > 1:
        start, stop = longest[[0, -1]].tolist()
        words = f"from {spell_hertz(start)} to {spell_hertz(stop)}"
        yield Remedy(words, {"band.start": start, "band.stop": stop})


def board_words(case: Case, metric: Metric, *, is_mismatched: bool) -> str:
    """Say what usually helps on a board. No cheap model solves one, so there is no forecast."""
    if case.board and metric == EFFICIENCY:
        return "A lower board.permittivity or board.loss_tangent usually loses less."
    if case.element.kind != "patch" or not is_mismatched:
        return ""
    if not case.tuning_note:
        return "Leave out element.length and element.feed_offset to have them tuned."
    return "A thicker board, or a lower permittivity, usually widens the patch's band."


def search_words(
    case: Case,
    metric: Metric,
    command: Callable[..., str],
    *,
    may_match: bool,
    is_grating: bool = False,
) -> str:
    """Give the command that searches where no one edit is seen to do. `command` writes it."""
    has_weights = case.design.shape.ports > 1 and not case.feed.network
    if metric.null and has_weights:
        return f"A null needs weights of its own: {command('weights')} seeks them."
    searches = []
    if ranges := [*islice(_search_ranges(case, metric, may_match=may_match), _MOST_VARIED)]:
        searches.append(f"{command('optimise', vary=ranges)} searches for a design that meets it")
    # No weights tell a grating lobe from the beam.
    if metric in (SIDE_LOBE, VSWR, *OF_BEAM_FIELD) and has_weights and not is_grating:
        searches.append(f"{command('weights')} seeks excitations that meet it")
    if searches:
        return f"{', and '.join(searches)}."
    if isinstance(case.array, WholeDeck):
        return "It takes an edit of the deck."
    is_imported = isinstance(case.array, Imported)
    return "It takes another antenna, and new files." if is_imported else "Try another layout."


def _search_ranges(case: Case, metric: Metric, *, may_match: bool) -> Iterator[str]:
    """Yield "KEY=LOW:HIGH" about the present value of each key that may move the metric."""
    if has_files(case) and metric not in {*REFLECTIONS, REALISED_GAIN}:
        return
    values = flat_keys(case.to_dict())
    keys = []
    if metric in {*REFLECTIONS, REALISED_GAIN, EFFICIENCY}:
        for key in ("element.loads", "feed.matching") if may_match else ("element.loads",):
            parts = values.get(key)
            for number, part in enumerate(parts if isinstance(parts, list) else (), 1):
                for name in filter(part.get, ("henries", "farads", "ohms")):
                    yield _range(f"{key}.{number}.{name}", part[name] / 2, part[name] * 2)
        if may_match and isinstance(ohms := values.get("feed.impedance_ohm"), float):
            yield _range("feed.impedance_ohm", ohms / 2, ohms * 2)
        keys += ["element.length", "element.feed_offset", "board.thickness", "ground.height"]
    if not isinstance(case.array, Imported | WholeDeck):
        keys += [f"array.{key}" for key in _SPACINGS]
    for key in keys:
        if isinstance(length := values.get(key), float) and length:
            factors = _ELEMENT_RANGE if key == "element.length" else _LAYOUT_RANGE
            ends = (in_own_unit(case, key, factor * length, 3) for factor in factors)
            yield _range(key, *ends)
    if "array.dimension" in values and metric != APERTURE:
        yield _range("array.dimension", 1.1, 2.0)


def _range(key: str, *ends: float | str) -> str:
    low, high = (end.replace(" ", "") if isinstance(end, str) else f"{end:.3g}" for end in ends)
    return f"{key}={low}:{high}"
