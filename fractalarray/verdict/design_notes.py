"""What a reader of a verdict should know about the ideal, and about where it is judged."""

import numpy as np

from fractalarray.case.design import Design
from fractalarray.imported.model import IMPORTED, MULTIPLIED
from fractalarray.theory.array_factor import angles
from fractalarray.verdict.samples import Samples
from solver_adapters.constants import Reals, decibels
from solver_adapters.environment import Plate

_AVERTED_DB = 6.0
_LOW_BEAM = 0.17  # the sine of 10°


def ideal_notes(design: Design, solver: str) -> list[str]:
    """Say what the pattern error holds beside coupling."""
    notes = []
    isolated = design.isolated_patterns
    if isolated and isolated.solver not in (solver, IMPORTED, MULTIPLIED):
        notes.append(
            f"the ideal rests on the isolated element as {isolated.solver} solves it, so "
            "the errors include what the two solvers differ by"
        )
    if design.needs_solver and not design.is_mixed and solver != IMPORTED:
        peak, toward = design.element.strongest
        down_db = decibels(peak / np.abs(design.element.pattern(design.aims)).max())
        if down_db > _AVERTED_DB:
            notes.append(
                f"the isolated element is {down_db:.0f} dB weaker toward the beam than toward "
                f"{spelt_direction(toward)}; check [beam], element.forward and element.orientation"
            )
    if design.feeding.generators is not None and not design.wanted and design.terminated.any():
        notes.append(
            "the ideal drives only each element's first port, whatever the voltages under [feed] "
            "are; give beam.polarisation for an ideal with both"
        )
    if isinstance(design.environment, Plate):
        notes.append(
            "the ideal's ground is endless, so the errors include what the plate's edges do"
        )
        if design.beam[1] < _LOW_BEAM:
            notes.append(
                "along a plate of any size the field is about half that along an endless ground; "
                "raise beam.phi_deg to judge the beam where the plate puts it"
            )
    return notes


def beam_notes(design: Design, cut: Samples) -> list[str]:
    """Say where directivity is judged, if not at [beam] or not where the weights point."""
    if len(design.aims) > 1:
        twins = " and ".join(map(spelt_direction, design.aims))
        return [f"this is a difference pattern, so directivity is judged at its peaks: {twins}"]
    if design.points_at_aims(*angles(cut.directions)):
        return []
    strongest, beam = cut.directions[np.abs(cut.ideal).argmax()], design.beam
    return [
        f"the weights point at {spelt_direction(strongest)}, but directivity is judged toward "
        f"{spelt_direction(beam)}; set beam.theta_deg and beam.phi_deg"
    ]


def spelt_direction(direction: Reals) -> str:
    theta, phi = np.degrees(angles(direction))
    return f"θ = {theta:.1f}°, φ = {phi:z.1f}°"
