"""Segment currents: read from NEC-2's output, and turned into the port matrix and patterns."""

import re
from pathlib import Path

import numpy as np

from solver_adapters.constants import WAVENUMBER, Complexes, Reals
from solver_adapters.errors import InputError, SolverFailedError
from solver_adapters.model import Model
from solver_adapters.nec2.cards import stamp
from solver_adapters.radiation.radiators import wire_radiators
from solver_adapters.solution import Response

_TABLE = re.compile(r"CURRENTS AND LOCATION")
_NUMBER = r"(-?\d\.\d+E[-+]\d+|-?NAN|-?INF)"
# Real and imaginary part are the first two numbers with an exponent. NEC-2D lets them touch.
_ROW = re.compile(
    rf"^ *\d+ +\d+[-\d. *]+? ?{_NUMBER} *{_NUMBER} *{_NUMBER}", re.MULTILINE | re.IGNORECASE
)
_GAUSS_POINTS = 3


def read_printed(path: Path, model: Model, segments: int) -> Complexes:
    """Return the currents (port, segment) of the first runs in a printed output."""
    content = path.read_bytes()  # PowerShell and Notepad may have saved it as UTF-16
    text = content.decode(
        "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "latin-1", "replace"
    )
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if stamp(model, segments) not in text[:20_000]:
        raise InputError(f"{path} is not the output of this case's deck. Run that deck again")
    tables = [
        _ROW.findall(table.partition("POWER BUDGET")[0])
        for table in _TABLE.split(text)[1 : model.ports + 1]
    ]
    complete = sum(len(rows) == model.ports * segments for rows in tables)
    if complete < model.ports:
        raise SolverFailedError(
            f"{path} holds whole current tables for {complete} of {model.ports} ports: "
            "the run failed or the file is cut off. Run the deck again"
        )
    values = np.array(tables, float)
    return values[..., 0] + 1j * values[..., 1]


def response_from(currents: Complexes, model: Model, segments: int) -> Response:
    """Turn the currents for 1 V at each port in turn into the response per ampere."""
    by_wire = currents.T.reshape(model.ports, segments, model.ports)
    impedance = np.linalg.inv(by_wire[:, segments // 2])
    offsets, shapes = current_shapes(model.length_wl, model.radius_wl, segments)
    wires = wire_radiators(model.axis, model.positions_wl, offsets, shapes, by_wire @ impedance)
    return Response(impedance.astype(complex), (wires,))


def current_shapes(length_wl: float, radius_wl: float, segments: int) -> tuple[Reals, Complexes]:
    """Return quadrature points on a wire, and the moments there for 1 A on each segment in turn.

    NEC-2 prints only the current at each segment's centre. Along a segment it is
    A + B sin(ks) + C cos(ks), with value and slope continuous, and at a free end it falls to zero
    half a radius past the tip. Those conditions fix the rest.
    """
    step = length_wl / segments

    def value(s: Reals | float) -> Reals:
        return np.array([np.ones_like(s), np.sin(WAVENUMBER * s), np.cos(WAVENUMBER * s)])

    def slope(s: float) -> Reals:
        return WAVENUMBER * np.array([0, np.cos(WAVENUMBER * s), -np.sin(WAVENUMBER * s)])

    each, half, cap = np.eye(segments), step / 2, radius_wl / 2
    conditions = np.vstack(
        [
            np.kron(each, value(0.0)),
            np.kron(each[:-1], value(half)) - np.kron(each[1:], value(-half)),
            np.kron(each[:-1], slope(half)) - np.kron(each[1:], slope(-half)),
            np.kron(each[0], value(-half) - cap * slope(-half)),
            np.kron(each[-1], value(half) + cap * slope(half)),
        ]
    )
    terms = np.linalg.inv(conditions)[:, :segments].T.reshape(segments, segments, 3)
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    centres = step * (np.arange(segments) - segments // 2)
    moments = terms @ (value(half * nodes) * half * weights)
    return (centres[:, None] + half * nodes).ravel(), moments.reshape(segments, -1).astype(complex)
