"""From an excitation to its runs.

A source's amplitude is real, and its delay is cut to whole time steps. So one run drives all ports
with the real parts of the weights and another with the imaginary parts, and their phasors are
added afterwards. Weights that are all in phase take one run, and those of a band a few more.
"""

from dataclasses import dataclass, replace

import numpy as np

from solver_adapters.adapter import Settings
from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import InputError
from solver_adapters.excitation import EXCITATION, Excitation
from solver_adapters.model import Model
from solver_adapters.openems.plan import MOST_DIPOLES, Domain, Options, plan_domains
from solver_adapters.openems.wires import FEATURES

# A port with less rings for long, and one with more holds the pulse's charge for long. The most
# stands in for a current source.
_PORT_OHM = (20.0, 1500.0)
_PERIODS = 16.0  # a generator damps its wire less than the load of a port run does
_DIPOLE_OHM = 73.0
_NEGLIGIBLE = 3e-3  # a share of the weights that takes no run; the single-mode model supplies it
_DIGITS = 6  # of an amplitude, so that a deck is the same text on every machine


@dataclass(frozen=True, eq=False)
class ExcitedDomain(Domain):
    """Run r drives the ports with `amplitudes[r]`, behind `port_ohm`.

    The excitation at frequency f is the sum of the runs, each times `blends[f, r]`.
    """

    amplitudes: Reals
    blends: Complexes
    port_ohm: float

    def runs(self) -> dict[str, int]:
        """Return each run's number, by its name."""
        return {f"{self.name}-part{run + 1}": run for run in range(len(self.amplitudes))}


def choose_options(model: Model, settings: Settings) -> Options:
    options = replace(Options.choose(model, settings), whole_array=True)
    if "periods" not in settings:
        options = replace(options, periods=max(options.periods, _PERIODS))
    obstacles = {
        "elements other than equal dipoles along x or z": "wires" in model.features,
        "a ground": any("ground" in each for each in model.features & FEATURES),
        "loss": "loss" in model.features,
        'solver.far_field = "box"': options.far_field == "box",
        "revision 1 of the rules": options.revision == 1,
        "a solve that is given no excitation": EXCITATION not in settings,
    }
    if found := [name for name, present in obstacles.items() if present]:
        raise InputError(
            f"solver.one_excitation does not combine with {' or '.join(found)}. Leave that key "
            'out, to solve port by port or by solver.coupling = "modal"'
        )
    return options


def plan_runs(model: Model, settings: Settings) -> tuple[ExcitedDomain, Domain]:
    """Return the whole array, and the lone dipole that corrects it."""
    whole, lone = plan_domains(model, choose_options(model, settings), MOST_DIPOLES)
    generators, port_ohm = _generators(settings[EXCITATION])
    generators = generators[:, whole.copies[0].elements]
    amplitudes = _real_basis(generators)
    blends = generators @ np.linalg.pinv(amplitudes)
    array = ExcitedDomain(whole.name, whole.mesh, [], whole.copies, amplitudes, blends, port_ohm)
    return array, lone


def _generators(excitation: Excitation) -> tuple[Complexes, float]:
    """Return generators (frequency, port) behind one resistance that drive like the excitation."""
    weights = np.array(excitation.weights, complex)
    if excitation.source_ohm is None:
        return weights, _PORT_OHM[1]
    source_ohm = np.array(excitation.source_ohm)
    port_ohm = round(float(np.clip(source_ohm.real.mean(), *_PORT_OHM)), _DIGITS)
    return weights * (port_ohm + _DIPOLE_OHM) / (source_ohm + _DIPOLE_OHM), port_ohm


def _real_basis(generators: Complexes) -> Reals:
    """Return the real and imaginary parts (run, port), each less what the earlier ones hold."""
    basis = np.zeros((0, generators.shape[1]))
    for row in generators:
        for part in (row.real, row.imag):
            new = part - part @ basis.T @ basis
            if (size := np.linalg.norm(new)) > _NEGLIGIBLE * np.linalg.norm(row):
                basis = np.vstack([basis, new / size])
    return (basis / np.abs(basis).max(axis=1, keepdims=True)).round(_DIGITS) + 0.0
