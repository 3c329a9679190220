"""The approximations in an openEMS solution of wires, each with what estimates its error."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver_adapters.constants import FREE_SPACE_OHM, WAVENUMBER, decibels
from solver_adapters.openems.solving import shunted
from solver_adapters.openems.wires.assembly import NEGLIGIBLE_SHIFT_WL, WireArray
from solver_adapters.response import Response
from solver_adapters.solution import Approximation

# These set error bars, and no result.
_SCATTERING_KNOWN = 0.9  # the share of the open-circuit scattering that is trusted: a judgement
# Empirical, from the other solver: on cells of size h, dipoles are about (kh)² from NEC-2 in
# resistance, and by this share of that in inductance.
_INDUCTANCE_UNCERTAINTY = 0.25
# Of that change, for wires with no staircase and no plate. It is empirical: an inverted L moves by
# a third of its bar from 20 to 36 cells.
_ALONG_THE_MESH = 0.5


def of_mesh(array: WireArray) -> Iterator[Approximation]:
    assembly = array.assembly
    options, meshes = assembly.options, [domain.mesh for domain in assembly.plan.domains]
    cells = f"cells of λ/{1 / assembly.cell_wl:.0f} at the wires"
    staircases = [mesh.staircase for mesh in meshes]
    longest = max(each.drawn.lengths_wl.sum() / each.wires.lengths_wl.sum() for each in staircases)
    if staircased := longest > 1.02:
        cells += ", which are staircased"
    share = (WAVENUMBER / options.cells_per_wavelength / 2) ** 2
    measure = "the change in resistance and inductance that such cells typically make"
    if assembly.model.plate_wl is None:
        # The thin-wire equation may agree with a mesh by chance, so both estimates count.
        detuned = _detuned(array, share if staircased else _ALONG_THE_MESH * share, 0.0)
        yield Approximation("detuning", f"{cells}; estimated by {measure}", alternative=detuned)
        measure, alternative = "a thin-wire equation on the true wires", _by_thin_wires(array)
    else:
        alternative = _detuned(array, share, meshes[0].sleeves.misfit)
        yield Approximation(
            "far field",
            "the NF2FF box averages the fields across a cell",
            size_db=decibels((WAVENUMBER / options.cells_per_wavelength) ** 2 / 8),
        )
    yield Approximation("mesh", f"{cells}; estimated by {measure}", alternative=alternative)
    yield _feed_gap(array)


def of_coupling(array: WireArray) -> Iterator[Approximation]:
    if array.shift_wl > NEGLIGIBLE_SHIFT_WL:
        yield _moved_wires(array)
    if array.assembly.scale != 1 and not array.corrected and array.wires.conductivities.any():
        yield _skin_effect(array)
    if array.groups.any():
        measure = "a tenth of their open-circuit scattering"
        yield array.assembly.split_domains(measure, array.response(_SCATTERING_KNOWN))


def _feed_gap(array: WireArray) -> Approximation:
    """A case does not say how its wires are fed, and a narrower gap has more capacitance.

    A potential that rises evenly across a gap g leaves out the charge of a length g/6 of wire.
    """
    wires, shares = array.wires, array.wires.port_weights()
    gaps, radii = wires.lengths_wl @ (shares > 0), wires.radii_wl @ shares
    capacitance = 2 * np.pi / np.log(np.e + gaps / (2 * radii)) * gaps / 6
    return Approximation(
        "feed gap",
        f"gaps of {gaps.max():.3f} λ; estimated by the capacitance of much narrower ones",
        alternative=shunted(array.response(), 1j * WAVENUMBER / FREE_SPACE_OHM * capacitance),
    )


def _by_thin_wires(array: WireArray) -> Response:
    """Solve the true wires without the mesh, its staircases, its dispersion or its absorber."""
    weights = array.wires.port_weights()
    fed = np.linalg.solve(array.link_ohm, weights)
    impedance = np.linalg.inv(weights.T @ fed).astype(complex)
    currents = fed @ impedance
    return Response(impedance, array.radiators(currents), array.loss_ohm(currents))


def _detuned(array: WireArray, share: float, misfit: float) -> Response:
    """Add a `share` of the wires' own reactance, about η ln(λ/4a) a wavelength, and of the ports'
    resistance. The thin-wire equation knows no plate, and only carries the change."""
    wires, currents = array.wires, array.currents_a + array.scattered_a
    reactance = FREE_SPACE_OHM * np.log(0.25 / wires.radii_wl) * wires.lengths_wl
    voltages = 1j * (_INDUCTANCE_UNCERTAINTY * share + misfit) * reactance[:, None] * currents
    solved = array.impedance_ohm(currents)
    impedance = solved + share * solved.real + currents.T @ voltages
    return array.response_of(impedance, currents + array.induced_a(voltages))


def _skin_effect(array: WireArray) -> Approximation:
    """Over a plate the currents stay those of the mesh's loss, and only their voltages change."""
    currents = array.currents_a + array.induced_a(array.skin_v)
    impedance = array.assembly.within_ohm() + array.skin_v.T @ currents
    return Approximation(
        "skin effect",
        "the wires' loss is corrected from the mesh's frequency to first order; estimated by the "
        "currents that this would induce",
        alternative=array.response_of(impedance, currents),
    )


def _moved_wires(array: WireArray) -> Approximation:
    moved = f"wires were meshed up to {array.shift_wl:.4f} λ from their positions"
    if array.corrected:
        size_db = decibels((WAVENUMBER * array.shift_wl) ** 2)
        return Approximation("moved wires", f"{moved}, and put back to first order", size_db)
    alternative = replace(array, corrected=True).response()
    return Approximation(
        "moved wires", f"{moved}; estimated by putting them back", alternative=alternative
    )
