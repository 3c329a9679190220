"""Segment currents, read from NEC-2's printed output."""

import re
from pathlib import Path

import numpy as np

from solver_adapters.constants import Complexes
from solver_adapters.errors import InputError, SolverFailedError
from solver_adapters.nec2.cards import stamp
from solver_adapters.nec2.mesh import Mesh

_TABLE = re.compile(r"CURRENTS AND LOCATION")
_NUMBER = r"(-?\d\.\d+E[-+]\d+|-?NAN|-?INF)"
# Real and imaginary part are the first two numbers with an exponent. NEC-2D lets them touch.
_ROW = re.compile(
    rf"^ *\d+ +\d+[-\d. *]+? ?{_NUMBER} *{_NUMBER} *{_NUMBER}", re.MULTILINE | re.IGNORECASE
)


def read_printed(path: Path, mesh: Mesh) -> Complexes:
    """Return the currents (port, segment) of the first runs in a printed output."""
    content = path.read_bytes()  # PowerShell and Notepad may have saved it as UTF-16
    text = content.decode(
        "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "latin-1", "replace"
    )
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if stamp(mesh) not in text[:20_000]:
        raise InputError(f"{path} is not the output of this case's deck. Run that deck again")
    ports, total = mesh.model.ports, mesh.total
    tables = [
        _ROW.findall(table.partition("POWER BUDGET")[0])
        for table in _TABLE.split(text)[1 : ports + 1]
    ]
    complete = sum(len(rows) == total for rows in tables)
    if complete < ports:
        raise SolverFailedError(
            f"{path} holds whole current tables for {complete} of {ports} ports: "
            "the run failed or the file is cut off. Run the deck again"
        )
    values = np.array(tables, float)
    return values[..., 0] + 1j * values[..., 1]
