"""Segment currents, read from NEC-2's printed output or from the PyNEC worker's."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from solver_adapters.band import naming_frequency
from solver_adapters.constants import Complexes
from solver_adapters.errors import InputError, SolverFailedError
from solver_adapters.nec2.cards import stamp
from solver_adapters.nec2.mesh import Mesh

_STAMP = re.compile(r"(model-[0-9a-f]{12})")
_TABLE = re.compile(r"CURRENTS AND LOCATION")
_NUMBER = r"(-?\d\.\d+E[-+]\d+|-?NAN|-?INF)"
# Real and imaginary part are the first two numbers with an exponent. NEC-2D lets them touch.
_ROW = re.compile(
    rf"^ *\d+ +\d+[-\d. *]+? ?{_NUMBER} *{_NUMBER} *{_NUMBER}", re.MULTILINE | re.IGNORECASE
)


def read_saved(path: Path, meshes: Sequence[Mesh]) -> list[Complexes]:
    """Return the currents (port, segment) of each mesh, as the PyNEC worker saved them."""
    ends = np.cumsum([mesh.drives * mesh.total for mesh in meshes])
    parts = np.split(np.load(path).ravel(), ends[:-1])
    return [part.reshape(mesh.drives, mesh.total) for part, mesh in zip(parts, meshes, strict=True)]


def read_printed(path: Path, meshes: Sequence[Mesh]) -> list[Complexes]:
    """Return the currents (port, segment) of the first runs of each mesh in a printed output."""
    content = path.read_bytes()  # PowerShell and Notepad may have saved it as UTF-16
    text = content.decode(
        "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "latin-1", "replace"
    )
    _, *pieces = _STAMP.split(text.replace("\r\n", "\n").replace("\r", "\n"))
    structures = dict(zip(pieces[::2], pieces[1::2], strict=True))
    stamps = [stamp(mesh) for mesh in meshes]
    if stamps[0] not in structures:
        raise InputError(f"{path} is not the output of this case's deck. Run that deck again")
    found = []
    for mesh, word in zip(meshes, stamps, strict=True):
        with naming_frequency(meshes[0].model, mesh.model.frequency_hz):
            found.append(_tables(path, structures.get(word, ""), mesh))
    return found


def _tables(path: Path, text: str, mesh: Mesh) -> Complexes:
    ports, total = mesh.drives, mesh.total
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
