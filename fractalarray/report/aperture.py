"""What is mapped over the aperture of an array whose ports are too many to tell apart."""

from typing import NamedTuple

import numpy as np

from fractalarray.results.result import Result
from fractalarray.verdict.mismatch import best_scale
from solver_adapters.constants import Complexes, Reals, levels_db


class PortValues(NamedTuple):
    """One value a port, or NaN. A `departure` is as bad above zero as below."""

    title: str
    unit: str
    values: Reals
    departure: bool = False


def port_values(result: Result) -> list[PortValues]:
    weights, ports = result.design.weights, result.ports
    wanted = np.where(weights != 0, weights, np.nan) / np.abs(weights).max()
    found = [PortValues("wanted amplitude", "dB", levels_db(wanted))]
    if not ports:
        return [*found, PortValues("wanted phase", "°", np.angle(wanted, deg=True), True)]
    found.append(PortValues("active reflection", "dB", levels_db(ports.active()[1])))
    # Current drive has no errors: coupling shows in the generators that it takes instead.
    if result.case.feed.drive == "current":
        return found + _departures("generator", ports.generators_v, wanted)
    return found + _departures("current", ports.currents_a, wanted)


def _departures(name: str, actual: Complexes, wanted: Complexes) -> list[PortValues]:
    with np.errstate(invalid="ignore"):
        ratio = best_scale(actual, np.nan_to_num(wanted)) * actual / wanted
    return [
        PortValues(f"{name} amplitude less the wanted", "dB", levels_db(ratio), True),
        PortValues(f"{name} phase less the wanted", "°", np.angle(ratio, deg=True), True),
    ]
