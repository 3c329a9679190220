"""The reaction of Hertzian dipoles in free space, and from it that of parallel wires."""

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
    squares = along**2 + across[:, None]
    return hertzian_reaction(squares, 1.0, along**2 / squares)


def hertzian_reaction(squares_wl: Reals, aligned: Reals | float, radial: Reals) -> Complexes:
    """Return the mutual impedance of Hertzian dipoles a and b, near terms included.

    They are R apart along the unit vector r. `squares_wl` is R², `aligned` is a · b, and `radial`
    is (a · r)(b · r).
    """
    phase = WAVENUMBER * np.sqrt(squares_wl)
    near = (aligned - 3 * radial) / phase
    shape = near + 1j * (aligned - radial - near / phase)
    return shape * np.exp(-1j * phase) * (WAVENUMBER**2 * FREE_SPACE_OHM / (4 * np.pi) / phase)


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
