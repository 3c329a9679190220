"""NEC-2 input cards, in the free format that nec2c, nec2++ and 4nec2 read."""

import hashlib
import math

import numpy as np

from solver_adapters.adapter import ExportRequest, Settings
from solver_adapters.errors import InputError
from solver_adapters.model import Model

MOST_SEGMENTS = 6000
NEC_LIGHT_MHZ_M = 299.8  # the speed of light as NEC-2 has it; over 143 λ the difference is 1.3°
_STIFF_SOURCE_OHM = 1e8  # behind this, a voltage source is a current source to one part in 1e6
_MOST_PATTERN_DIRECTIONS = 200_000
# The NEC-2 manual's guidance, in radii or wavelengths: (refused beyond, flagged beyond).
_SHORTEST_IN_RADII = (2.0, 8.0)
_LONGEST_WL = (0.2, 0.1)
_SHORTEST_WL = 1e-3


def segment_count(model: Model, settings: Settings) -> int:
    """Return the segments of each dipole: odd, so that one of them is centred on the feed."""
    return int(settings.get("segments", model.segments)) | 1


def fits(model: Model, segments: int) -> bool:
    length = model.length_wl / segments
    return max(_SHORTEST_IN_RADII[0] * model.radius_wl, _SHORTEST_WL) <= length <= _LONGEST_WL[0]


def check_limits(model: Model, segments: int) -> list[str]:
    """Refuse a model that NEC-2 cannot solve, and return warnings on one that it solves roughly."""
    length = model.length_wl / segments
    radii = length / model.radius_wl
    if model.ports * segments > MOST_SEGMENTS:
        raise InputError(
            f"{model.ports} dipoles of {segments} segments are too many for NEC-2; the limit is "
            f"{MOST_SEGMENTS} segments in all. Use fewer elements or fewer solver.segments"
        )
    if not fits(model, segments):
        raise InputError(
            f"segments of {length:.4g} λ ({radii:.2g} radii) are outside NEC-2's thin-wire limits: "
            f"at least {_SHORTEST_IN_RADII[0]:g} radii and {_SHORTEST_WL:g} λ, at most "
            f"{_LONGEST_WL[0]:g} λ. Change solver.segments (now {segments}) or element.radius"
        )
    warnings = []
    if radii < _SHORTEST_IN_RADII[1]:
        warnings.append(
            f"segments are {radii:.1f} radii long; below {_SHORTEST_IN_RADII[1]:g}, "
            "NEC-2's thin-wire kernel errs by more than 1 %"
        )
    if length > _LONGEST_WL[1]:
        warnings.append(
            f"segments are {length:.2f} λ long; NEC-2 wants {_LONGEST_WL[1]:g} λ or less"
        )
    if min(model.clearances_wl()) < 4 * model.radius_wl:
        warnings.append("wires come within 4 radii of each other, where NEC-2 loses accuracy")
    return warnings


def stamp(model: Model, segments: int) -> str:
    """Return a word that the output repeats, and that ties it to this model."""
    text = "\n".join(_structure(model, segments))
    return f"model-{hashlib.sha256(text.encode()).hexdigest()[:12]}"


def write_cards(model: Model, segments: int, feed: ExportRequest | None = None) -> str:
    """Return a deck that drives each port in turn with the others shorted, then shows the feed."""
    centre = segments // 2 + 1
    cards = [
        f"CM fractalarray {stamp(model, segments)}",
        "CM Lengths are wavelengths until the GS card turns them into metres.",
        "CM Each port is driven in turn with 1 V, which gives the admittance matrix.",
        *(["CM The last run drives the whole array and prints its pattern."] if feed else []),
        "CE",
        *_structure(model, segments),
    ]
    for tag in range(1, model.ports + 1):
        cards += [f"EX 0 {tag} {centre} 0 1 0", "XQ"]
    if feed:
        ohm = _STIFF_SOURCE_OHM if feed.source_ohm is None else feed.source_ohm
        volts = feed.weights * (ohm if feed.source_ohm is None else 1)
        cards += [f"LD 4 {tag} {centre} {centre} {ohm:.9g} 0" for tag in range(1, model.ports + 1)]
        cards += [
            f"EX 0 {tag} {centre} 0 {volt.real:.8g} {volt.imag:.8g}"
            for tag, volt in enumerate(volts, 1)
            if volt  # NEC-2 would turn a source of 0 V into one of 1 V
        ]
        cards.append(_pattern_card(model, feed.phi_deg))
    return "\n".join([*cards, "EN", ""])


def _structure(model: Model, segments: int) -> list[str]:
    half = np.eye(3)[model.axis] * model.length_wl / 2
    wires = [
        _wire_card(tag, segments, [*(centre - half), *(centre + half)], model.radius_wl)
        for tag, centre in enumerate(model.positions_wl, 1)
    ]
    megahertz = model.frequency_hz / 1e6
    return [
        *wires,
        f"GS 0 0 {NEC_LIGHT_MHZ_M / megahertz:.12g}",
        "GE 0",
        f"FR 0 1 0 0 {megahertz:.12g} 0",
    ]


def _wire_card(tag: int, segments: int, ends: list[float], radius_wl: float) -> str:
    for decimals in (7, 6, 5, 4):
        numbers = " ".join(f"{round(end, decimals) + 0.0:.15g}" for end in ends)
        if len(card := f"GW {tag} {segments} {numbers} {radius_wl:.6g}") <= 80:
            return card
    raise InputError(
        f"dipole {tag} is too far from the origin for an 80-column NEC-2 card; centre the array"
    )


def _pattern_card(model: Model, phi_deg: float) -> str:
    """Ask for the whole sphere at a step that resolves every lobe, or else for the cut alone."""
    # Four samples a lobe in theta, and two in phi, which only the directivity needs.
    lobes = math.pi * model.extent_wl, math.pi * model.span_wl(np.eye(3)[:2])
    rows = 180 * math.ceil(4 * lobes[0] / 180)
    columns = 12 * math.ceil(max(4 * lobes[1], 24) / 12)
    # 1010 prints directive gain, which leaves out the power that the generators' loads take.
    if rows * columns > _MOST_PATTERN_DIRECTIONS:
        rows = min(rows, 99_900)  # the count has five columns in the fixed format
        return f"RP 0 {rows + 1} 1 1010 0 {phi_deg:.10g} {180 / rows:.10g} 0"
    first, step = round(phi_deg * columns % 360, 6) % 360 / columns, 360 / columns
    return f"RP 0 {rows + 1} {columns + 1} 1010 0 {first:.10g} {180 / rows:.10g} {step:.10g}"
