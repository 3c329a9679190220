"""What parallel wires with known currents do to each other in free space."""

import numpy as np

from solver_adapters.constants import FREE_SPACE_OHM, WAVENUMBER, Complexes, Reals

# An endless wire that carries a current I feels a field of k η I / 4 from its own radiation, so
# the field along it can drive no more than this, in amperes per volt per wavelength.
MOST_CURRENT_PER_FIELD = 4 / (WAVENUMBER * FREE_SPACE_OHM)


def reaction(centres_wl: Reals, axis: int, offsets_wl: Reals, moments: Complexes) -> Complexes:
    """Return −∫ E_m · J_n between different wires, for each pair of current sets, shape (D, D).

    This reaction is the mutual impedance of unit port currents (Rumsey, Phys. Rev. 94, 1954).
    `moments` (E, n, D) is current times length at `offsets_wl` from each of E parallel wires'
    centres. A wire's reaction on itself is left out.
    """
    wires, _, sets = moments.shape
    total = np.zeros((sets, sets), complex)
    for wire in range(wires - 1):
        apart = centres_wl[wire] - centres_wl[wire + 1 :]
        total -= moments[wire].T @ _field(apart, axis, offsets_wl, moments[wire + 1 :])
    return total + total.T


def incident_field(
    centres_wl: Reals, axis: int, offsets_wl: Reals, moments: Complexes, radius_wl: float = 0.0
) -> Complexes:
    """Return the field along each wire from all the others, in V/λ, shaped like `moments`.

    Of wires on one line, it is taken `radius_wl` off that line, as in the reduced thin-wire kernel.
    """
    field = np.zeros_like(moments)
    for wire, centre in enumerate(centres_wl):
        for others in (slice(wire), slice(wire + 1, None)):
            apart = centre - centres_wl[others]
            field[wire] += _field(apart, axis, offsets_wl, moments[others], radius_wl)
    return field


def mode_reactions(
    centres_wl: Reals, axis: int, offsets_wl: Reals, tests: Complexes, sources: Complexes
) -> Complexes:
    """Return the reactions (E, K, E, K) between different wires, each with the moments (n, K)."""
    wires, count = len(centres_wl), tests.shape[1]
    found = np.zeros((wires, count, wires, count), complex)
    for wire, others in enumerate(~np.eye(wires, dtype=bool)):
        kernels = reaction_kernels(centres_wl[wire] - centres_wl[others], axis, offsets_wl, 0.0)
        found[wire][:, others] = np.tensordot(tests, kernels @ sources, (0, 0))
    return found


def _field(
    apart_wl: Reals, axis: int, offsets_wl: Reals, moments: Complexes, radius_wl: float = 0.0
) -> Complexes:
    """Return the field (n, D) along a wire that lies `apart_wl` (E, 3) from those of `moments`."""
    return -np.tensordot(reaction_kernels(apart_wl, axis, offsets_wl, radius_wl), moments, 2)


def reaction_kernels(apart_wl: Reals, axis: int, offsets_wl: Reals, radius_wl: float) -> Complexes:
    """Return the reactions (n, E, n) of unit moments on a wire with those on E other wires."""
    along = apart_wl[:, axis, None] + (offsets_wl[:, None, None] - offsets_wl)
    across = np.maximum((np.delete(apart_wl, axis, axis=1) ** 2).sum(axis=1), radius_wl**2)
    return _kernel(along, across[:, None])


def _kernel(along: Reals, across_squared: Reals) -> Complexes:
    """Return minus the axial field of a Hertzian dipole of unit moment, near terms included."""
    distance = np.sqrt(along**2 + across_squared)
    cos_squared, inverse = (along / distance) ** 2, 1 / (1j * WAVENUMBER * distance)
    shape = (1 - cos_squared) + (1 - 3 * cos_squared) * (inverse + inverse**2)
    wave = np.exp(-1j * WAVENUMBER * distance) / (4 * np.pi * distance)
    return 1j * WAVENUMBER * FREE_SPACE_OHM * wave * shape


def radiation_resistances(offsets_wl: Reals) -> Reals:
    """Return R (n, n), such that moments M at n points along a wire radiate Mᴴ R M / 2.

    It is the integral of the far field's power over u = cos θ, by Gauss-Legendre quadrature.
    """
    u, weights = np.polynomial.legendre.leggauss(12 + int(WAVENUMBER * np.ptp(offsets_wl)))
    fields = np.exp(1j * WAVENUMBER * np.outer(u, offsets_wl))
    products = (fields.conj().T * weights * (1 - u**2)) @ fields
    return FREE_SPACE_OHM * WAVENUMBER**2 / (8 * np.pi) * products.real


def open_dipole_admittance(moment: complex, resistance_ohm: float) -> complex:
    """Return what an open-circuited dipole re-radiates, as port current per open-circuit volt.

    It follows from the transmitting dipole's total current moment per ampere and its resistance.
    Its own radiation field acts on its arms as any incident wave does, and that alone gives the
    moment M a phase: Y = (M*/M − 1) / 2R.
    """
    return (moment.conjugate() / moment - 1) / (2 * resistance_ohm)
