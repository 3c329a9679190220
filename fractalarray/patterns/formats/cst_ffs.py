"""CST far-field source (.ffs), version 3.

Specification: CST Studio help, "Farfield Source File Format". The labels are comments, which other
writers word as they please, so values go by position.
"""

import numpy as np

from fractalarray.patterns.far_field import FarField, OriginNote, as_labelled
from fractalarray.patterns.lines import Lines, complex_pairs, first_lines, numbers_in

_COMMENTS = ("//",)
_POWERS = ("radiated", "accepted", "incident")  # one that is not known is written as -1


def recognises(text: str) -> bool:
    lines = first_lines(text, _COMMENTS)
    if not lines or len(numbers_in(lines[0])) != 1:
        return False
    data_type = lines[1].lower() if len(lines) > 1 else ""
    return data_type in ("farfield", "multipoles") or "farfield source" in text[:200].lower()


def read(text: str, source: str) -> list[FarField]:
    lines = Lines(text, source, _COMMENTS)
    (version,) = lines.values(1, "the version")
    data_type = lines.text("the data type")
    if data_type.lower() != "farfield":
        raise lines.error(
            f"found {data_type[:40]!r} in a file of version {version:g}; "
            "export a source of version 3 and data type 'Farfield'"
        )
    (value,) = lines.values(1, "the number of frequencies")
    count = lines.count(value, "the number of frequencies")
    lines.check_limits(patterns=count)
    position, z_axis, x_axis = (lines.values(3, what) for what in ("position", "z axis", "x axis"))
    notes: list[str] = []
    if any(position):
        placed = f"The source is placed at {tuple(position)} m; phases are as written."
        notes.append(OriginNote(placed))
    if not np.allclose([z_axis, x_axis], [[0, 0, 1], [1, 0, 0]]):
        notes.append(
            f"Angles are in the source's own frame: z = {tuple(z_axis)}, x = {tuple(x_axis)}."
        )
    stated = lines.rows(4 * count, 1, "three powers, then the frequency").reshape(count, 4)

    patterns = []
    for *powers, frequency in stated.tolist():
        counts = lines.values(2, "the counts of φ and θ")
        size = lines.count(counts[0], "the count of φ") * lines.count(counts[1], "the count of θ")
        rows = lines.rows(size, 6, "φ, θ, then Re and Im of Eθ and Eφ")
        patterns.append(
            as_labelled(
                rows[:, 1],
                rows[:, 0],
                components=complex_pairs(rows[:, 2:]),
                format="CST .ffs",
                frequency_hz=frequency if frequency > 0 else None,
                quantity="field",
                absolute=True,
                stated_w=tuple(each for each in zip(_POWERS, powers, strict=True) if each[1] > 0),
                origin_m=tuple(position),
                notes=tuple(notes),
            )
        )
    lines.finish()
    return patterns
