"""The runs of `solver.one_excitation`, which drive all ports at once.

A source's amplitude is real, and its delay is cut to whole time steps. So one run drives all ports
with the real parts of the weights and another with the imaginary parts, and their phasors are
added afterwards. Weights that are all in phase take one run, and those of a band a few more.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from solver_adapters.adapter import Settings
from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import InputError
from solver_adapters.excitation import EXCITATION, Excitation
from solver_adapters.model import Model
from solver_adapters.openems.plan import Domain, DomainMesh, Mesher, MirroredRun, Options
from solver_adapters.openems.scene import Sources

# A port with less rings for long, and one with more holds the pulse's charge for long. The most
# stands in for a current source.
_PORT_OHM = (20.0, 1500.0)
_PERIODS = 16.0  # a generator damps its wire less than the load of a port run does
_DIPOLE_OHM = 73.0
_NEGLIGIBLE = 3e-3  # a share of the weights that takes no run; the single-mode model supplies it
_DIGITS = 6  # of an amplitude, so that a deck is the same text on every machine


def options(mesher: Mesher[Any], model: Model, settings: Settings) -> Options:
    """Return the options for one domain, and refuse what these runs cannot solve."""
    grounds = {"ground", "finite ground"}
    other_elements = model.features - {"band", "loss", *grounds}
    obstacles = {
        "elements other than equal dipoles along x or z": bool(other_elements),
        "a ground": bool(model.features & grounds),
        "loss": "loss" in model.features,
        'solver.far_field = "box"': settings.get("far_field") == "box",
        "revision 1 of the rules": settings.get("revision") == 1,
        "a solve that is given no excitation": EXCITATION not in settings,
    }
    if found := [name for name, present in obstacles.items() if present]:
        raise InputError(
            f"solver.one_excitation does not combine with {' or '.join(found)}. Leave that key "
            'out, to solve port by port or by solver.coupling = "modal"'
        )
    usual = mesher.options(model, settings)
    periods = settings.get("periods", max(usual.periods, _PERIODS))
    return replace(usual, whole_array=True, periods=periods)


def driven[Mesh: DomainMesh](domain: Domain[Mesh], settings: Settings) -> Domain[Mesh]:
    """Return the whole array's domain with the runs that add up to the excitation."""
    generators, port_ohm = _generators(settings[EXCITATION])
    generators = generators[:, domain.copies[0].elements]
    basis = _real_basis(generators)
    sources = [Sources(f"part{n}", row, port_ohm, together=True) for n, row in enumerate(basis, 1)]
    runs = {f"{domain.name}-{each.label}": each for each in sources}
    excitations = [MirroredRun(name, domain.mesh.mirrors[0]) for name in runs]
    blends = generators @ np.linalg.pinv(basis)
    return replace(domain, runs=runs, excitations=excitations, blends=blends)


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
