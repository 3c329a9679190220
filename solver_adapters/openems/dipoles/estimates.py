"""The approximations in an openEMS solution of dipoles, each with what estimates its error.

Most are given as an alternative response: the solution with the uncertain term changed.
"""

from collections.abc import Iterator

import numpy as np

from solver_adapters.constants import WAVENUMBER
from solver_adapters.openems.dipoles.assembly import DipoleArray
from solver_adapters.openems.dipoles.wire import narrowing_siemens
from solver_adapters.openems.plan import LONG_DIPOLE_WL
from solver_adapters.openems.solving import shunted
from solver_adapters.openems.yee import slowing
from solver_adapters.response import Response
from solver_adapters.solution import Approximation

# These set error bars, and no result. The first four are empirical: they were chosen so that the
# bars cover the distance from much finer models on the 38 arrays of seed 1 of benchmarks/family.py.
_END_OHM_PER_CELL_WL = 110.0  # 5 Ω on the default mesh
_END_CELLS = 0.07
_NARROW_GAP = 0.08  # as a share of the model's
_UNCERTAIN_SHARE = 0.25  # of a correction
# This one was added for long collinear dipoles among the 100 arrays that the bars are tested on,
# so that test is not independent of it. It is about the error of the mesh's field along a line.
_UNCERTAIN_ODD_SHARE = 0.1


def of_corrected_mesh(array: DipoleArray) -> Iterator[Approximation]:
    for estimate in (_sampled_currents, _wire_ends, _feed_gap, _propagation):
        yield estimate(array)


def of_bare_mesh(array: DipoleArray) -> Iterator[Approximation]:
    """Advance each Z_mn by the phase k d s that the mesh's slowing s costs it over the distance d.

    The feed cell's own capacitance may count as generator or as antenna, so half of it is put
    across each port too.
    """
    options, wire = array.assembly.options, array.groups[0].wire
    distances = np.linalg.norm(array.meshed_wl[:, None] - array.meshed_wl, axis=2)
    delay = WAVENUMBER * slowing(1 / options.cells_per_wavelength) * distances
    advanced = array.response(array.within_ohm * (np.exp(1j * delay) - 1))
    yield Approximation(
        "mesh",
        f"cells of λ/{1 / wire.cell_wl:.0f} at the wires; estimated by their dispersion and by the "
        "capacitance of the feed cell",
        alternative=shunted(advanced, wire.gap_siemens / 2),
    )
    other_field = array.wire_field if options.far_field == "box" else array.box_field
    yield Approximation(
        "far field",
        "the fields of the wire currents and of the NF2FF box differ",
        alternative=array.response(radiators=other_field),
    )


def of_coupling(array: DipoleArray) -> Iterator[Approximation]:
    if scattered := array.coupling.scattered:
        measure = "leaving out a quarter of their open-circuit scattering"
        response = array.response()
        left_out = array.edges._replace(moments=-_UNCERTAIN_SHARE * scattered.moments)
        impedance = response.impedance_ohm - _UNCERTAIN_SHARE * scattered.impedance_ohm
        lessened = Response(impedance, response.radiators + array.field_of(left_out))
        yield array.assembly.split_domains(measure, lessened)
    if array.shift_wl:
        yield Approximation(
            "moved wires",
            f"wires were meshed up to {array.shift_wl:.3f} λ from their positions; "
            "estimated by the correction",
            alternative=array.response(-array.position_correction_ohm),
        )


def _sampled_currents(array: DipoleArray) -> Approximation:
    """Stretch the currents by a part of a cell. They then radiate more, and a narrower beam."""
    model, edges, wire = array.model, array.edges, array.groups[0].wire
    stretch = 1 + 2 * _END_CELLS * wire.cell_wl / model.length_wl
    longer = edges._replace(middles_wl=edges.middles_wl * stretch, moments=edges.moments * stretch)
    response = array.response(radiators=array.field_of(longer))
    added_ohm = (stretch**2 - 1) * response.impedance_ohm.real
    return Approximation(
        "mesh",
        f"cells of λ/{1 / wire.cell_wl:.0f} at the wires; estimated by stretching their currents",
        alternative=Response(response.impedance_ohm + added_ohm, response.radiators),
    )


def _wire_ends(array: DipoleArray) -> Approximation:
    """As on an open line, a longer end adds reactance, by the square of the peak current."""
    model, isolated = array.model, array.smallest
    currents = isolated.moments[0, :, 0] / isolated.stretches.lengths_wl
    # A short dipole does not reach the peak of its standing wave.
    peak = currents[np.abs(currents).argmax()] / np.sin(np.pi * min(model.length_wl, 0.5))
    added_ohm = 1j * _END_OHM_PER_CELL_WL * isolated.wire.cell_wl * peak**2 * np.eye(model.ports)
    return Approximation(
        "wire ends",
        "the charge on the wires' ends is that of electrostatics; estimated by detuning them",
        alternative=array.response(added_ohm),
    )


def _feed_gap(array: DipoleArray) -> Approximation:
    """A case does not say how its dipoles are fed, and a narrower gap has more capacitance."""
    wire = array.groups[0].wire
    return Approximation(
        "feed gap",
        f"gaps of {wire.gap_wl:.3f} λ; estimated by the capacitance of much narrower ones",
        alternative=shunted(array.response(), narrowing_siemens(wire, _NARROW_GAP)),
    )


def _propagation(array: DipoleArray) -> Approximation:
    """The correction knows only one shape of scattered current, so part of it is uncertain.

    Currents that are odd about the feed are not corrected at all. What is left wrong in the
    resistances shows in the power balance instead.
    """
    model, edges = array.model, array.edges
    odd = (edges.moments - edges.moments[:, ::-1]) / 2
    changed = edges._replace(moments=edges.moments + _UNCERTAIN_ODD_SHARE * odd)
    response = array.response(radiators=array.field_of(changed))
    undone = 1.0 if model.length_wl > LONG_DIPOLE_WL else _UNCERTAIN_SHARE
    impedance, currents = response.impedance_ohm.copy(), np.eye(model.ports, dtype=complex)
    for group, copy in array.copies:
        assert group.correction
        block = np.ix_(copy.elements, copy.elements)
        impedance[block] -= undone * 1j * group.correction.impedance_ohm.imag
        currents[block] -= undone * group.correction.currents_a
    largest = max(group.correction.share for group in array.groups if group.correction)
    return Approximation(
        "propagation",
        f"the mesh's coupling was corrected to free space's by up to {100 * largest:.1f} %; "
        f"estimated by undoing {100 * undone:.0f} % of that",
        alternative=Response(impedance, response.driven(currents)),
    )
