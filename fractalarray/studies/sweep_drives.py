"""The figures of many drives of one solution, from matrices that are worked out once."""

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.studies.gram import INTENSITY, IdealPower, form, power_gram
from fractalarray.theory.array_factor import unit_vectors
from fractalarray.verdict.grids import co_and_cross, cut_angles, on_cut
from fractalarray.verdict.ports import Ports, drive_currents
from solver_adapters.constants import FLOOR_DB, WAVENUMBER, Complexes, Reals
from solver_adapters.health import check_power_balance
from solver_adapters.solution import Solution

_BLOCK_VALUES = 1 << 19
_NULL = 1e-6


def drive_all(
    case: Case, design: Design, solution: Solution, tapers: Reals, thetas_deg: Reals
) -> dict[str, Reals]:
    """Return each figure for every taper and angle, as `evaluate` defines it."""
    driver = _Driver(case, design, solution)
    angles = max(1, _BLOCK_VALUES // len(tapers) // design.model.ports)
    parts = [
        driver.figures(tapers, np.radians(thetas_deg[start : start + angles]))
        for start in range(0, len(thetas_deg), angles)
    ]
    return {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}


class _Driver:
    """The matrices of one solution that do not depend on the drive."""

    def __init__(self, case: Case, design: Design, solution: Solution) -> None:
        self.feed, self.design, self.solution = case.feed, design, solution
        self.phi, response = np.radians([design.phi_deg]), solution.response
        self.radiated = power_gram(response.radiators, design)
        self.closed_forms = IdealPower(design.model).grams(design.positions_wl)
        self.scattering = Ports(
            design.model.frequency_hz,
            response.impedance_ohm,
            design.weights,
            case.feed.impedance_ohm,
        ).scattering
        theta = cut_angles(design)
        element, cut = (
            design.element_pattern(theta, self.phi),
            on_cut(response.radiators, design, theta),
        )
        self.ideal_cut = self._phases(theta).T * element
        self.cut_grams = [
            first.conj() @ second.T / len(theta)
            for first, second in ((cut, cut), (cut, self.ideal_cut), (self.ideal_cut,) * 2)
        ]
        self.factor_gram = _factor_gram(design, theta, element, cut)

    def _phases(self, theta_rad: Reals) -> Complexes:
        return np.exp(
            1j * WAVENUMBER * unit_vectors(theta_rad, self.phi) @ self.design.positions_wl.T
        )

    def figures(self, tapers: Reals, theta_rad: Reals) -> dict[str, Reals]:
        design, response, reference = self.design, self.solution.response, self.feed.impedance_ohm
        phases = self._phases(theta_rad)
        in_phase = design.weights * self._phases(np.radians([design.theta_deg]))
        weights = tapers[:, None] * in_phase * phases.conj()
        flat = weights.reshape(-1, design.model.ports).T
        currents = drive_currents(response.impedance_ohm, flat, self.feed).T.reshape(weights.shape)
        generators = currents @ response.impedance_ohm.T + reference * currents

        toward = co_and_cross(response.radiators, design.model.axis, theta_rad, self.phi)[..., 0]
        co, cross = np.abs(np.einsum("pnt,dtn->pdt", toward, currents)) ** 2
        factor = np.abs((weights * phases).sum(axis=-1)) ** 2
        element = design.element_pattern(theta_rad, self.phi) ** 2
        strongest = (np.abs(self.ideal_cut[0]) ** 2).max()
        element = np.where(element > _NULL**2 * strongest, element, np.nan)
        intensity = INTENSITY * (co + cross) + 0 * element  # a null has no directivity to judge

        radiated, accepted = (
            form(self.radiated, currents),
            form(response.impedance_ohm, currents) / 2,
        )
        balance = radiated / accepted
        check_power_balance(self.solution, float(balance.flat[np.abs(balance - 1).argmax()]))
        waves = np.abs(generators)
        driven = waves >= 1e-9 * waves.max(axis=-1, keepdims=True)
        reflection = np.abs(generators @ self.scattering.T) / np.where(driven, waves, np.inf)
        ratios = {
            "isotropic_dbi": factor / form(self.closed_forms[0], weights),
            "ideal_dbi": factor * element / form(self.closed_forms[1], weights),
            "simulated_dbi": intensity / radiated,
            "simulated_isotropic_dbi": co / element / form(self.factor_gram, currents),
            "gain_dbi": intensity / accepted,
            "realised_gain_dbi": intensity * 8 * reference / (waves**2).sum(axis=-1),
            "pattern_rms_db": self._squared_error(weights, currents),
            "worst_active_reflection_db": reflection.max(axis=-1) ** 2,
        }
        floor = 10 ** (FLOOR_DB / 10)
        return {name: 10 * np.log10(np.maximum(ratio, floor)) for name, ratio in ratios.items()}

    def _squared_error(self, weights: Complexes, currents: Complexes) -> Reals:
        """Return the mean of |c·simulated − ideal|² on the cut, for the best c, over the peak's."""
        simulated, mixed, ideal = self.cut_grams
        shared = np.abs((currents.conj() * (weights @ mixed.T)).sum(axis=-1)) ** 2
        flat = weights.reshape(-1, weights.shape[-1])
        rows = max(1, _BLOCK_VALUES // self.ideal_cut.shape[1])
        peaks = [
            np.abs(flat[start : start + rows] @ self.ideal_cut).max(axis=1)
            for start in range(0, len(flat), rows)
        ]
        residue = form(ideal, weights) - shared / form(simulated, currents)
        return residue / np.concatenate(peaks).reshape(residue.shape) ** 2


def _factor_gram(design: Design, theta: Reals, element: Reals, cut: Complexes) -> Complexes:
    """Return the form of eq. 16's mean on the cut; NaN if the element will not divide out."""
    usable = np.abs(element) > _NULL * np.abs(element).max()
    if not design.is_linear or np.ptp(np.sign(element[usable])):
        return np.full((len(cut), len(cut)), np.nan, complex)
    u, factor = -np.cos(theta[usable]), cut[:, usable] / element[usable]
    shares = np.diff([-1, *(u[1:] + u[:-1]) / 2, 1]) / 2
    return (factor.conj() * shares) @ factor.T
