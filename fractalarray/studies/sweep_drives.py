"""The metrics of many excitations of one solution, from samples that are taken once."""

import numpy as np

from fractalarray.case.design import Design, steering
from fractalarray.case.tables import Feed
from fractalarray.theory.directivity import quadratic_form
from fractalarray.verdict import metrics
from fractalarray.verdict.grids import cut_angles, on_cut, on_sphere, sample
from fractalarray.verdict.measuring import Observation, array_factor_of, directivity_dbi, measure
from fractalarray.verdict.ports import Ports
from fractalarray.verdict.samples import Samples, condensed
from solver_adapters.constants import Complexes, Reals, squared
from solver_adapters.health import check_power_balance
from solver_adapters.solution import Solution

COLUMNS = (
    metrics.IDEAL_ISOTROPIC,
    metrics.IDEAL_DIRECTIVITY,
    metrics.DIRECTIVITY,
    metrics.ISOTROPIC,
    metrics.GAIN,
    metrics.REALISED_GAIN,
    metrics.PATTERN_RMS,
    metrics.REFLECTION,
)
_BLOCK_VALUES = 1 << 18


def drive_all(
    feed: Feed, design: Design, solution: Solution, tapers: Reals, thetas_deg: Reals
) -> dict[str, Reals]:
    """Return each column for every taper (D, N) and angle (T,), shape (D, T)."""
    driver = _Driver(feed, design, solution)
    step = max(1, _BLOCK_VALUES // len(tapers) // design.model.ports)
    parts = [
        driver.measure(tapers, np.radians(thetas_deg[start : start + step]))
        for start in range(0, len(thetas_deg), step)
    ]
    return {each.column: np.concatenate([part[each] for part in parts], axis=1) for each in COLUMNS}


class _Driver:
    """Each port's samples, condensed, since they do not depend on the excitation."""

    def __init__(self, feed: Feed, design: Design, solution: Solution) -> None:
        self.feed, self.design, self.solution = feed, design, solution
        self.each_port = np.eye(design.model.ports, dtype=complex)
        cut = on_cut(solution.response.radiators, design, cut_angles(design), self.each_port)
        factor = array_factor_of(design, cut)
        self.ideal_cut, self.cut = cut.ideal, condensed([cut])
        self.factor = factor and condensed([factor])
        self.sphere = condensed(on_sphere(solution.response.radiators, design, self.each_port))
        self.closed_forms = design.element.power.grams(design.positions_wl)

    def measure(self, tapers: Reals, theta_rad: Reals) -> metrics.Values:
        design = self.design
        toward = sample(
            self.solution.response.radiators,
            design,
            theta_rad[:, None],
            np.radians([design.phi_deg]),
            self.each_port,
        )
        slopes = steering(design.positions_wl, (toward.directions - design.beam).T).T
        weights = tapers[:, None] * design.weights * slopes
        ports = Ports.driven(self.solution, weights, self.feed)
        beam = self._each_toward_its_beam(toward, ports.currents_a, weights)
        seen = Observation(
            self.cut.driven(ports.currents_a, weights),
            self._peaks(weights),
            [self.sphere.driven(ports.currents_a, weights)],
            beam,
            self.factor and self.factor.driven(ports.currents_a, weights),
            ports,
        )
        with np.errstate(invalid="ignore"):
            values, _ = measure(design, seen)
        balance = values[metrics.POWER_BALANCE]
        check_power_balance(self.solution, float(balance.flat[np.abs(balance - 1).argmax()]))
        factor = (weights * steering(design.positions_wl, -toward.directions.T).T).sum(axis=-1)
        of_points, of_elements = (quadratic_form(gram, weights) for gram in self.closed_forms)
        return {
            metrics.ISOTROPIC: np.full(balance.shape, np.nan),
            metrics.IDEAL_ISOTROPIC: directivity_dbi(squared(factor), of_points),
            metrics.IDEAL_DIRECTIVITY: directivity_dbi(squared(beam.ideal[..., 0]), of_elements),
            **values,
        }

    def _each_toward_its_beam(
        self, toward: Samples, currents: Complexes, weights: Complexes
    ) -> Samples:
        """Return one sample (D, T, 1) a point. In a null it is NaN: there is nothing to judge."""
        pairs = (toward.co, currents), (toward.cross, currents), (toward.ideal, weights)
        fields = np.array([np.einsum("nt,dtn->dt", *pair) for pair in pairs])
        fields[:, self.design.is_null(fields[2], weights)] = np.nan
        return Samples(toward.directions[:, None], np.ones(1), *fields[..., None])

    def _peaks(self, weights: Complexes) -> Reals:
        flat = weights.reshape(-1, weights.shape[-1])
        rows = max(1, _BLOCK_VALUES // self.ideal_cut.shape[1])
        peaks = [
            np.abs(flat[start : start + rows] @ self.ideal_cut).max(axis=1)
            for start in range(0, len(flat), rows)
        ]
        return np.concatenate(peaks).reshape(weights.shape[:-1])
