"""The approximations in an openEMS solution of wires, each with what estimates its error."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver_adapters.constants import FREE_SPACE_OHM, WAVENUMBER, decibels
from solver_adapters.openems.estimates import symmetry, time_window
from solver_adapters.openems.plan import Options
from solver_adapters.openems.wires.assembly import UNMOVED_WL, Assembly
from solver_adapters.openems.wires.outputs import Solved
from solver_adapters.openems.wires.plan import Domain
from solver_adapters.solution import Approximation, Response

_SCATTERING_KNOWN = 0.9
# On cells of size h, dipoles are about (kh)² from NEC-2 in resistance, and by this share of that
# in inductance.
_INDUCTANCE_DOUBT = 0.25


def approximations(
    array: Assembly, options: Options, domains: list[Domain], solved: list[Solved], scale: float
) -> Iterator[Approximation]:
    """The `array` and `options` are at `scale` times the frequency of the `domains`' meshes."""
    cell = scale * max(domain.staircase.grid.cell_wl for domain in domains)
    stepped = any(map(_is_staircased, domains))
    mesh = f"cells of λ/{1 / cell:.0f} at the wires" + ", which are staircased" * stepped
    if array.model.plate_wl is None:
        measure, alternative = "a thin-wire equation on the true wires", _by_thin_wires(array)
    else:
        measure = "the change in resistance and inductance that such cells typically make"
        alternative = _detuned(array, options, domains[0].sleeves.misfit)
        yield Approximation(
            "far field",
            "the NF2FF box averages the fields across a cell",
            size_db=decibels((WAVENUMBER / options.cells_per_wavelength) ** 2 / 8),
        )
    yield Approximation("mesh", f"{mesh}; estimated by {measure}", alternative=alternative)
    yield time_window(max(each.periods for each in solved), max(each.window_db for each in solved))
    walls = {(axis, domain.boundaries[axis]) for domain in domains for axis in domain.walls}
    yield from symmetry(domains, walls, cell)
    if array.shift_wl > UNMOVED_WL:
        yield _moved_wires(array)
    if scale != 1 and not array.unmoved and array.wires.conductivities.any():
        yield _skin_effect(array)
    if array.groups.any():
        yield Approximation(
            "split domains",
            f"{array.groups.max() + 1} groups over {options.split_gap:g} λ apart are solved apart, "
            "then coupled through their currents; estimated by a tenth of their open-circuit "
            "scattering",
            alternative=array.response(_SCATTERING_KNOWN),
        )


def _is_staircased(domain: Domain) -> bool:
    staircase = domain.staircase
    return bool(staircase.drawn.lengths_wl.sum() > 1.02 * staircase.wires.lengths_wl.sum())


def _by_thin_wires(array: Assembly) -> Response:
    """Solve the true wires without the mesh, its staircases, its dispersion or its absorber."""
    weights = array.wires.port_weights()
    fed = np.linalg.solve(array.link_ohm, weights)
    impedance = np.linalg.inv(weights.T @ fed).astype(complex)
    currents = fed @ impedance
    return Response(impedance, array.radiators(currents), array.loss_ohm(currents))


def _detuned(array: Assembly, options: Options, misfit: float) -> Response:
    """Add a share of the wires' own reactance, about η ln(λ/4a) a wavelength, and of the ports'
    resistance. The thin-wire equation knows no plate, and only carries the change."""
    wires, currents = array.wires, array.currents_a
    doubt = (WAVENUMBER / options.cells_per_wavelength / 2) ** 2
    reactance = FREE_SPACE_OHM * np.log(0.25 / wires.radii_wl) * wires.lengths_wl
    voltages = 1j * (_INDUCTANCE_DOUBT * doubt + misfit) * reactance[:, None] * currents
    impedance = array.within_ohm + doubt * array.within_ohm.real + currents.T @ voltages
    return array.response_of(impedance, currents + array.induced_a(voltages))


def _skin_effect(array: Assembly) -> Approximation:
    """Over a plate the currents stay those of the mesh's loss, and only their voltages change."""
    currents = array.currents_a + array.induced_a(array.skin_v)
    return Approximation(
        "skin effect",
        "the wires' loss is corrected from the mesh's frequency to first order; estimated by the "
        "currents that this would induce",
        alternative=array.response_of(array.within_ohm + array.skin_v.T @ currents, currents),
    )


def _moved_wires(array: Assembly) -> Approximation:
    moved = f"wires were meshed up to {array.shift_wl:.4f} λ from their positions"
    if array.unmoved:
        size_db = decibels((WAVENUMBER * array.shift_wl) ** 2)
        return Approximation("moved wires", f"{moved}, and put back to first order", size_db)
    alternative = replace(array, unmoved=True).response()
    return Approximation(
        "moved wires", f"{moved}; estimated by putting them back", alternative=alternative
    )
