"""Choose a file's reader by its content, and check what comes back."""

import re
from collections import Counter
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from fractalarray.patterns.far_field import FarField
from fractalarray.patterns.formats import (
    chamber_matrix,
    chamber_table,
    cst_ascii,
    cst_curves,
    cst_ffs,
    eznec,
    feko_ffe,
    grasp_cut,
    grasp_grid,
    headerless,
    hfss_csv,
    hfss_ffd,
    mininec,
    msi_planet,
    nec_output,
    nsi,
    nsma,
    openems_nf2ff,
    palace,
    plain_table,
)
from fractalarray.patterns.limits import MAX_BYTES, MAX_LINES, MAX_SAMPLES
from fractalarray.patterns.lines import refuse_cut_number
from fractalarray.text.decoding import check_file, read_text
from fractalarray.text.tables import NoTableError, parse_table
from solver_adapters.errors import InputError

_TEXT_FORMATS = (
    *(feko_ffe, cst_ffs, grasp_grid, hfss_ffd, grasp_cut, mininec, nec_output),
    *(cst_curves, eznec, msi_planet, nsma, nsi, chamber_matrix),
)
_TABLE_FORMATS = (cst_ascii, palace, hfss_csv, chamber_table)
# Files that lie beside pattern files, and are easily given in their place.
_NEIGHBOURS = {
    r"^#(?=.*\b[kmg]?hz\b)(?=.*\b[syz]\b)(?=.*\b(?:ma|db|ri)\b)[ \t\w.]*$|^\[version\]": (
        "a Touchstone file, which holds port data; export the far field"
    ),
    r"^GW[ ,\t]+\d+[ ,\t]+\d+[ ,\t]": "a NEC deck; run it, and give the printed output",
}


def read_patterns(path: str | PathLike[str]) -> list[FarField]:
    """Return the file's patterns, at least one, in its order; or raise InputError.

    There is one per frequency, and more where the file has several design variations or requests.
    Those that share a frequency, or have none, differ in `label`.
    """
    path = Path(path)
    check_file(path, max_bytes=MAX_BYTES)
    with path.open("rb") as file:
        is_hdf5 = file.read(8) == openems_nf2ff.SIGNATURE
    # Whatever overflows is refused below, by name.
    with np.errstate(all="ignore"):
        patterns = openems_nf2ff.read(path) if is_hdf5 else _read_text_format(path)
    for pattern in patterns:
        _check(pattern, path)
    return [replace(pattern, path=path) for pattern in _told_apart(patterns)]


def _read_text_format(path: Path) -> list[FarField]:
    text, source = read_text(path, max_bytes=MAX_BYTES), str(path)
    text = text.replace("\xa0", " ")  # headings that were pasted have no-break spaces
    if text.count("\n") > MAX_LINES:
        raise InputError(
            f"{path}: the file has more than {MAX_LINES:,} lines, and the limit is "
            f"{MAX_SAMPLES:,} samples; export fewer frequencies or directions"
        )
    refuse_cut_number(text, source)
    for module in _TEXT_FORMATS:
        if module.recognises(text):
            return module.read(text, source)
    for mark, what in _NEIGHBOURS.items():
        if re.search(mark, text[:20_000], re.I | re.M):
            raise InputError(f"{path}: this is {what}")
    try:
        table = parse_table(text, source=source, max_rows=MAX_SAMPLES)
    except NoTableError:
        last = text.rstrip().count("\n") + 1
        raise InputError(
            f"{path}, line {last}: the file ends with no pattern found; give openEMS nf2ff, "
            "NEC-2, MININEC or EZNEC output, HFSS .ffd or CSV, CST .ffs or ASCII, FEKO .ffe, "
            "GRASP .cut or .grd, Palace, MSI, NSMA, NSI, or a table of angles and levels"
        ) from None
    if table.header_line is None:
        return headerless.read(table)
    reader = next((each for each in _TABLE_FORMATS if each.recognises(table)), plain_table)
    return reader.read(table)


def _check(pattern: FarField, path: Path) -> None:
    for name, angles in (("θ", pattern.file_theta_deg), ("φ", pattern.file_phi_deg)):
        if not (widest := np.abs(angles).max()) <= 720:
            raise InputError(
                f"{path}: {name} reaches {widest:g}°, more than two turns; "
                "check the order of the columns and their units"
            )
    if not (finite := np.isfinite(pattern.power)).all():
        at = np.argmin(finite)
        raise InputError(
            f"{path}: the level at θ = {pattern.file_theta_deg[at]:g}°, "
            f"φ = {pattern.file_phi_deg[at]:g}° is not finite; check the run and the units"
        )
    if pattern.frequency_hz is not None and not 0 < pattern.frequency_hz < np.inf:
        raise InputError(f"{path}: the frequency is {pattern.frequency_hz:g} Hz; check the run")


def _told_apart(patterns: list[FarField]) -> list[FarField]:
    counts = Counter((pattern.frequency_hz, pattern.label) for pattern in patterns)
    return [
        pattern
        if counts[pattern.frequency_hz, pattern.label] == 1
        else replace(pattern, label=f"{pattern.label} #{number}".strip())
        for number, pattern in enumerate(patterns, 1)
    ]
