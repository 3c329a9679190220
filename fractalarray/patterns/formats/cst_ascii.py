"""CST's ASCII export of a far-field plot.

CST publishes no specification. The columns are two angles, the total, the magnitude and phase of
two components, and the axial ratio. Only the total's heading names the quantity. "Left" and "Right"
are made of θ̂ and φ̂ or of Ludwig's third basis, as the plot was set, under the same headings.
"""

from dataclasses import replace

from fractalarray.patterns.angle_systems import (
    AZIMUTH_OVER_ELEVATION,
    ELEVATION_OVER_AZIMUTH,
    turned,
)
from fractalarray.patterns.axes import FROM_AZIMUTH, FROM_ELEVATION
from fractalarray.patterns.far_field import FarField
from fractalarray.patterns.formats.plain_table import columns_of, read_columns
from fractalarray.text.tables import Table
from solver_adapters.errors import InputError

# The E-pattern, the H-field and the power pattern, whose names are in no other format.
_TOTALS = {"abs(v)": "abs(e)", "abs(h)": "abs(e)", "abs(p)": "abs(power)"}
# Ludwig's second systems, by the first letters of their latitude and longitude, which CST shortens.
_SYSTEMS = {("ele", "azi"): AZIMUTH_OVER_ELEVATION, ("alp", "eps"): ELEVATION_OVER_AZIMUTH}


def recognises(table: Table) -> bool:
    starts = [name.partition("(")[0] for name in table.names[2:7]]
    return starts == ["abs", "abs", "phase", "abs", "phase"]


def read(table: Table) -> list[FarField]:
    angles = {name[:3] for name in table.names[:2]}
    if angles == {"the", "phi"}:
        return _read_spherical(table)
    for (latitude, longitude), system in _SYSTEMS.items():
        if angles == {latitude, longitude}:
            return [turned(own, system) for own in _read_about_pole(table, latitude, longitude)]
    raise InputError(
        f"{table.source}, line {table.header_line}: {table.header[0]!r} and {table.header[1]!r} "
        "are not angles that we know; export in spherical or Ludwig coordinates"
    )


def _read_about_pole(table: Table, latitude: str, longitude: str) -> list[FarField]:
    """Read the table as if the pole of its angles were +z."""
    angles = {latitude: "elevation", longitude: "azimuth"}
    # Which vectors circular components are made of here, we do not know.
    components = {latitude: "theta", longitude: "phi", "lef": "co", "rig": "cross"}
    names = [angles[name[:3]] for name in table.names[:2]]
    for name in table.names[2:]:
        part, _, component = name.partition("(")
        known = components.get(component[:3])
        names.append(f"{part}({known})" if known else name)
    return [
        replace(
            pattern,
            e_theta=None if pattern.e_theta is None else -pattern.e_theta,  # θ falls as it rises
            notes=tuple(n for n in pattern.notes if n not in (FROM_AZIMUTH, FROM_ELEVATION)),
        )
        for pattern in _read_spherical(replace(table, names=tuple(names)))
    ]


def _read_spherical(table: Table) -> list[FarField]:
    names = tuple(_TOTALS.get(name, name) for name in table.names)
    columns = columns_of(table := replace(table, names=names))
    if not columns or columns[0].at != 2 or not columns[0].understood:
        raise InputError(
            f"{table.source}, line {table.header_line}: {table.header[2]!r} is not a quantity that "
            "we know; export directivity, gain, realized gain, or the E-field or power pattern"
        )
    quantity = columns[0].meaning.quantity
    for index, column in enumerate(columns):
        meaning = column.meaning
        if not meaning.part:
            # Plain dB, where CST would write dBi, marks a plot that was normalised.
            relative = "together" if meaning.unit == "db" and quantity == "directivity" else ""
            unit = meaning.unit or "linear"
            columns[index] = column.taken_as(quantity=quantity, unit=unit, relative=relative)
    return read_columns(table, columns, "CST ASCII", circular_in_doubt=True)
