"""A result's ports as the arrays of result.h5."""

import numpy as np

from fractalarray.results.stored_model import Arrays
from fractalarray.verdict.ports import Ports
from solver_adapters.constants import Complexes
from solver_adapters.errors import InputError
from solver_adapters.network.feed import FeedNetwork
from solver_adapters.response import PartialResponse, Response

_NOT_STORED = (
    "the result.h5 of an array this large holds its own excitation, and no port matrix; "
    "`solve` the case for S-parameters or other excitations"
)


def port_arrays(ports: Ports, weights: Complexes, precision: type[np.complexfloating]) -> Arrays:
    """In place of a matrix, a large array has the voltages of its currents and of its weights."""
    arrays: Arrays = {"ports/currents_a": ports.currents_a}
    if ports.has_matrix:
        dense = ports.response.matrix()
        arrays["ports/impedance_ohm"] = dense.impedance_ohm
        return arrays if dense.loss_ohm is None else arrays | {"ports/loss_ohm": dense.loss_ohm}
    arrays["ports/voltages_v"] = ports.voltages_v.astype(precision)
    arrays["ports/dissipated_w"] = np.reshape(ports.dissipated_w, 1)
    if not np.array_equal(weights, ports.currents_a):
        arrays["ports/weights_voltages_v"] = ports.forcing(weights).voltages_v.astype(precision)
    return arrays


def read_ports(arrays: Arrays, frequency_hz: float, feed: FeedNetwork) -> Ports | None:
    """Return the stored ports. Their embedded patterns are not stored."""
    if (currents := arrays.get("ports/currents_a")) is None:
        return None
    if (matrix := arrays.get("ports/impedance_ohm")) is not None:
        dense = Response(matrix, (), arrays.get("ports/loss_ohm"))
        return Ports(dense, feed, currents, frequency_hz)
    known = [(currents, arrays["ports/voltages_v"])]
    if "ports/weights_voltages_v" in arrays:
        known.append((arrays["array/weights"], arrays["ports/weights_voltages_v"]))
    currents_a, voltages_v = np.array(known, complex).transpose(1, 2, 0)
    loss_w = arrays["ports/dissipated_w"].item()
    response = PartialResponse(
        currents_a, voltages_v, (), InputError(_NOT_STORED), first_dissipated_w=loss_w
    )
    return Ports(response, feed, currents, frequency_hz)
