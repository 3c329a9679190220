"""A whole NEC deck in a terminal: it has no ideal, so its sources and its gain come first."""

from collections.abc import Iterator, Sequence

import numpy as np

from fractalarray.case.design import Design
from fractalarray.cli.terminal import plural, print_table, say
from fractalarray.elements.words import ground_words
from fractalarray.results.result import Result
from fractalarray.units import spell_hertz
from fractalarray.verdict import metrics
from fractalarray.verdict.deck_notes import spelt_ohms

_MOST_SOURCES = 32
_SHOWN = (
    metrics.DIRECTIVITY,
    metrics.REALISED_GAIN,
    metrics.EFFICIENCY,
    metrics.BEAMWIDTH,
    metrics.WIDTH_ACROSS,
    metrics.SIDE_LOBE,
    metrics.FRONT_TO_BACK,
    metrics.POWER_BALANCE,
)


def deck_words(design: Design) -> str:
    return (
        f"A NEC deck with {plural(design.shape.ports, 'source')} at "
        f"{spell_hertz(design.shape.frequency_hz)}, "
        + (f"over {ground}" if (ground := ground_words(design.antenna)) else "in free space")
    )


def show_deck(results: Sequence[Result]) -> None:
    print_table(["", *(result.solver for result in results)], _rows(results))
    if not results[0].case.requirements:
        say("\nA deck has no ideal but itself; give it [requirements] to be judged.", "yellow")


def _rows(results: Sequence[Result]) -> Iterator[list[str]]:
    first = results[0]
    active = [each.ports.active() for each in results if each.ports]
    ohms = first.case.feed.impedance_ohm
    against = f" on {ohms:g} Ω" if isinstance(ohms, float) else ""
    for port, label in enumerate(first.design.labels[:_MOST_SOURCES] if active else ()):
        yield [f"impedance at {label} (Ω)", *(spelt_ohms(each[port]) for each, _ in active)]
        yield [f"  VSWR{against}", *(_vswr(abs(each[port])) for _, each in active)]
    if (more := first.design.shape.ports - _MOST_SOURCES) > 0:
        yield [f"{more} more sources are in ports.csv", *[""] * len(results)]
    gain = "peak gain (dBi)" if first.case.beam_is_peak else "gain toward the beam (dBi)"
    yield [gain, *(metrics.GAIN.shown(each.metrics[metrics.GAIN]) for each in results)]
    angles = "azimuth, elevation" if first.design.has_ground else "θ, φ"
    yield [f"  at {angles} (°)", *map(_direction, results)]
    for metric in _SHOWN:
        if any(each.metrics[metric] is not None for each in results):
            yield [metric.title, *(metric.shown(each.metrics[metric]) for each in results)]


def _vswr(reflection: float) -> str:
    """A source that takes in power from the others has none."""
    return f"{(1 + reflection) / (1 - reflection):.2f}" if reflection < 1 else "n/a"


def _direction(result: Result) -> str:
    design = result.design
    if not design.has_ground:
        return f"{design.theta_deg:.1f}, {design.phi_deg:.1f}"
    x, y, z = design.beam.round(9)
    return f"{np.degrees(np.arctan2(-z, x + 0.0)) % 360:.1f}, {np.degrees(np.arcsin(y)):z.1f}"
