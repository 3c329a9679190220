"""A run that drives all ports, in primitives that shorten openEMS's set-up and change no field.

In 0.0.35 two passes of the set-up take cells times elements:

- `Operator_Ext_Excitation::BuildExtension` asks every source about each field component of every
  cell. One box along a row of ports, with a weight function that is zero between them, drives the
  same edges. That function is parsed anew for each edge in its box, so one box for the whole array
  would be slower again.
- `Operator::CalcPEC` keeps, for each column of cells, the primitives whose bounding boxes meet it.
  A curve has none, so it is asked about every edge. A thin box round the same edges has one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solver_adapters.openems.scene import ALL_SOURCES, Part, rounded_point


def merged(parts: Sequence[Part]) -> Sequence[Part]:
    """Return the parts with sources merged by rows and wires as boxes; of a port run, as given."""
    sources = [part for part in parts if part.name.endswith(ALL_SOURCES)]
    if not sources:
        return parts
    axis = min(range(3), key=lambda axis: len(_rows(sources, axis)))
    others = [
        _as_box(part, sources[0]) if part.kind == "Metal" else part
        for part in parts
        if part.kind != "Excitation"
    ]
    return [*others, *(_as_one(row, axis) for row in _rows(sources, axis))]


def _as_box(wire: Part, source: Part) -> Part:
    """Make a wire as thick as a source, which is wide enough to hold its own edges alone."""
    reach = np.subtract(source.stop, source.start) / 2
    reach[int(source.values["direction"])] = 0
    start, stop = rounded_point(wire.start - reach), rounded_point(wire.stop + reach)
    return replace(wire, kind="Sheet", start=start, stop=stop)


def _rows(sources: list[Part], axis: int) -> list[list[Part]]:
    """Group the sources that differ only along the axis. No two rows then share an edge."""
    rows: dict[tuple[float, ...], list[Part]] = {}
    for part in sources:
        across = part.start[:axis] + part.start[axis + 1 :]
        rows.setdefault(across, []).append(part)
    return list(rows.values())


def _as_one(row: list[Part], axis: int) -> Part:
    name = "xyz"[axis]
    terms = (
        f"({name}>{part.start[axis]:.9f})*({name}<{part.stop[axis]:.9f})*({part.values['sign']:f})"
        for part in row
    )
    return replace(
        row[0],
        start=min(part.start for part in row),
        stop=max(part.stop for part in row),
        values={"direction": row[0].values["direction"]},
        weight="+".join(terms),
    )
