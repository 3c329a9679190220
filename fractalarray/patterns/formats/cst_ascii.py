"""CST's ASCII export of a far-field plot.

CST publishes no specification. The columns are θ, φ, the total, the magnitude and phase of two
components, and the axial ratio. Only the total's heading names the quantity.
"""

from dataclasses import replace

from fractalarray.patterns.far_field import FarField
from fractalarray.patterns.formats.plain_table import columns_of, read_columns
from fractalarray.text.tables import Table


def recognises(table: Table) -> bool:
    starts = [name.partition("(")[0] for name in table.names[2:7]]
    return starts == ["abs", "abs", "phase", "abs", "phase"]


def read(table: Table) -> list[FarField]:
    # "Abs(V)", the E-pattern, is a field; its name is in no other format.
    names = tuple("abs(e)" if name == "abs(v)" else name for name in table.names)
    columns = columns_of(table := replace(table, names=names))
    quantity = columns[0].series.meaning.quantity if columns else ""
    for index, column in enumerate(columns):
        meaning = column.series.meaning
        if not meaning.part:
            # Plain dB, where CST would write dBi, marks a plot that was normalised.
            relative = "together" if meaning.unit == "db" and quantity == "directivity" else ""
            unit = meaning.unit or "linear"
            meaning = replace(meaning, quantity=quantity, unit=unit, relative=relative)
            columns[index] = replace(column, series=replace(column.series, meaning=meaning))
    return read_columns(table, columns, "CST ASCII")
