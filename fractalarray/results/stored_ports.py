"""A result's ports as the arrays of result.h5."""

import numpy as np

from fractalarray.results.stored_model import Arrays
from fractalarray.verdict.ports import LargePorts, Ports
from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import InputError
from solver_adapters.solution import Response


def port_arrays(ports: Ports, weights: Complexes, precision: type[np.complexfloating]) -> Arrays:
    """In place of a matrix, a large array has the voltages of its currents and of its weights."""
    arrays: Arrays = {"ports/currents_a": ports.currents_a}
    if ports.has_matrix:
        arrays["ports/impedance_ohm"] = ports.impedance_ohm
        return arrays if ports.loss_ohm is None else arrays | {"ports/loss_ohm": ports.loss_ohm}
    arrays["ports/voltages_v"] = ports.voltages_v.astype(precision)
    arrays["ports/dissipated_w"] = np.reshape(ports.dissipated_w, 1)
    if not np.array_equal(weights, ports.currents_a):
        arrays["ports/weights_voltages_v"] = ports.voltages_for(weights).astype(precision)
    return arrays


def read_ports(
    arrays: Arrays, frequency_hz: float, reference_ohm: float | Complexes
) -> Ports | None:
    if (currents := arrays.get("ports/currents_a")) is None:
        return None
    if (matrix := arrays.get("ports/impedance_ohm")) is not None:
        return Ports(frequency_hz, matrix, currents, reference_ohm, arrays.get("ports/loss_ohm"))
    known = [(currents, arrays["ports/voltages_v"])]
    if "ports/weights_voltages_v" in arrays:
        known.append((arrays["array/weights"], arrays["ports/weights_voltages_v"]))
    response = _StoredResponse(known, arrays["ports/dissipated_w"])
    return LargePorts(frequency_hz, response, currents, reference_ohm)


def _not_stored() -> InputError:
    return InputError(
        "the result.h5 of an array this large holds its own excitation, and no port matrix; "
        "`solve` the case for S-parameters or other excitations"
    )


class _StoredResponse(Response):
    """Answers for the `known` pairs of currents and voltages, and refuses all else."""

    _known: list[tuple[Complexes, Complexes]]
    _dissipated_w: Reals

    def __init__(self, known: list[tuple[Complexes, Complexes]], dissipated_w: Reals) -> None:
        vars(self).update(_known=known, _dissipated_w=dissipated_w)

    def __repr__(self) -> str:
        return "<Response, as far as it was stored>"

    def _refuse(self) -> None:
        raise _not_stored()

    impedance_ohm = radiators = loss_ohm = property(_refuse)

    @property
    def has_matrix(self) -> bool:
        return False

    def voltages(self, currents_a: Complexes) -> Complexes:
        for currents, voltages in self._known:
            if np.array_equal(currents[:, None], currents_a):
                return voltages[:, None].astype(complex)
        raise _not_stored()

    def dissipated_w(self, currents_a: Complexes) -> Reals:
        return self._dissipated_w
