"""TICRA GRASP far-field grids (.grd).

Specification: as described by python-graspfile. Free text ends at "++++". Then come KTYPE, the line
NSET ICOMP NCOMP IGRID, and a centre IX IY for each set. A set is XS YS XE YE, NX NY KLIMIT, and
rows of complex pairs with X fastest. With KLIMIT 1, each line of the grid begins with IS IN: its
first column and its length.
"""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from fractalarray.patterns import angle_systems
from fractalarray.patterns.angle_systems import (
    AZIMUTH_OVER_ELEVATION,
    ELEVATION_OVER_AZIMUTH,
    mirrored_in_x,
)
from fractalarray.patterns.far_field import FarField, TurnedGrid
from fractalarray.patterns.formats import grasp_cut
from fractalarray.patterns.lines import Lines, frequencies_in, numbers_in
from fractalarray.units import hertz
from solver_adapters.constants import Reals

_END_OF_TEXT = re.compile(r'^[ \t"]*\+\+\+\+', re.M)
_LISTED = re.compile(r"FREQUENC(?:IES|Y) *\[(\w+)\] *:([-+\d.,;E\s]*)", re.I)
_COUNT = re.compile(r"number_of_frequencies\W*(\d{1,5})", re.I)
_UV, _POLAR_MAP, _THETA_PHI = 1, 5, 7
# By IGRID: the angle system, and whether X is its latitude.
_POSITIONERS = {
    4: (mirrored_in_x(AZIMUTH_OVER_ELEVATION), False),
    6: (mirrored_in_x(ELEVATION_OVER_AZIMUTH), True),
    9: (AZIMUTH_OVER_ELEVATION, False),
    10: (ELEVATION_OVER_AZIMUTH, True),
}


def recognises(text: str) -> bool:
    found = _END_OF_TEXT.search(text, 0, 200_000)
    after = text[found.end() : found.end() + 2000].split("\n")[1:] if found else []
    widths = [len(values) for line in after if (values := numbers_in(line))]
    return bool(found) and widths[:2] in ([], [1], [1, 4])


def read(text: str, source: str) -> list[FarField]:
    lines, header = Lines(text, source), []
    while not _END_OF_TEXT.match(line := lines.text("the line ++++")):
        header.append(line)
    if lines.values(1, "KTYPE") != [1]:
        raise lines.error("KTYPE is not 1; export a standard GRASP grid")
    size, basis, pairs, kind = lines.values(4, "NSET ICOMP NCOMP IGRID")
    count = lines.count(size, "NSET")
    lines.check_limits(patterns=count)
    grasp_cut.check_basis(lines, basis)
    if kind not in (_UV, _POLAR_MAP, _THETA_PHI, *_POSITIONERS) or pairs not in (2, 3):
        raise lines.error(
            f"this GRASP grid has IGRID {kind:g} and NCOMP {pairs:g}, as on a plane or a cylinder "
            "near the antenna; export a spherical far-field grid"
        )
    centres, frequencies = lines.rows(count, 2, "IX IY"), _frequencies("\n".join(header), count)

    patterns = []
    for number, (centre, frequency) in enumerate(zip(centres, frequencies, strict=True), 1):
        start = lines.at
        x, y, rows = _set(lines, centre, 2 * int(pairs))
        if kind == _UV:
            x, y, rows = (each[angle_systems.are_visible(x, y)] for each in (x, y, rows))
        if not len(rows) or grasp_cut.is_near_field(rows):
            what = "a radial component" if len(rows) else "no real direction"
            raise lines.error(f"this grid has {what}; export a far field", start)
        label = "" if len(set(frequencies)) == count else f"set {number}"
        pattern = _pattern(x, y, rows, int(kind), basis)
        patterns.append(replace(pattern, frequency_hz=frequency, label=label))
    lines.finish()
    return patterns


def _frequencies(header: str, count: int) -> list[float | None]:
    """Return each set's frequency. GRASP lists them under one unit; older versions, with each."""
    found: list[float | None] = list(frequencies_in(header))
    if listed := _LISTED.search(header):
        values = [value for line in listed[2].split("\n") for value in numbers_in(line)]
        found = [hertz(f"{value!r} {listed[1]}") for value in values]
    elif (steps := _COUNT.search(header)) and len(ends := frequencies_in(header)) == 2:
        found = [*map(float, np.linspace(ends[0], ends[1], int(steps[1])))]
    return found if len(found) == count else [found[0] if len(found) == 1 else None] * count


def _set(lines: Lines, centre: Reals, width: int) -> tuple[Reals, Reals, Reals]:
    """Return X, Y and the row of each point."""
    first, last = np.reshape(lines.values(4, "XS YS XE YE"), (2, 2))
    *sizes, ragged = lines.values(3, "NX NY KLIMIT")
    columns, height = lines.count(sizes[0], "NX"), lines.count(sizes[1], "NY")
    lines.check_limits(rows=float(columns) * height)
    if not ragged:
        rows = lines.rows(columns * height, width, grasp_cut.ROW)
        j, i = np.divmod(np.arange(len(rows)), columns)
    else:
        spans, blocks = [], []
        for _ in range(height):
            start, length = map(int, lines.values(2, "IS IN"))
            if length < 0 or (length and not 1 <= start <= columns - length + 1):
                raise lines.error(f"IS and IN reach past the {columns} columns; export again")
            spans.append(start - 1 + np.arange(length))
            blocks.append(lines.rows(length, width, grasp_cut.ROW))
        rows, i = np.concatenate(blocks), np.concatenate(spans)
        j = np.repeat(np.arange(height), [span.size for span in spans])
    step = (last - first) / np.maximum([columns - 1, height - 1], 1)
    # Rounded, because the printed ends miss zero by their last digit.
    x, y = (first + step * (centre + np.column_stack([i, j]))).round(10).T + 0.0
    return x, y, rows


def _pattern(x: Reals, y: Reals, rows: Reals, kind: int, basis: float) -> FarField:
    """On any grid, the components are those of the direction's θ and φ."""
    labelled = partial(grasp_cut.pattern_of, rows, basis=basis, name="GRASP .grd")
    if kind == _THETA_PHI:
        return labelled(y, x)
    if kind == _UV:
        return labelled(*angle_systems.from_direction_cosines(x, y))
    if kind == _POLAR_MAP:  # X = −θ cos φ and Y = θ sin φ
        return labelled(np.hypot(x, y), np.degrees(np.arctan2(y, 0.0 - x)).round(9) % 360)
    system, x_is_latitude = _POSITIONERS[kind]
    own = labelled(90 - x, y) if x_is_latitude else labelled(90 - y, x)
    located = angle_systems.turned(replace(own, e_theta=None, e_phi=None), system)
    pattern = labelled(located.theta_deg, located.phi_deg)
    e_theta, e_phi = angle_systems.turned_components(
        pattern, system.axes.T, own.theta_deg, own.phi_deg
    )
    grid = TurnedGrid(system.axes, replace(own, e_theta=e_theta, e_phi=e_phi))
    return replace(pattern, turned_grid=grid, notes=located.notes)
