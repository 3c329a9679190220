"""FEKO far fields (.ffe).

Specification: https://help.altair.com/feko/topics/feko/user_guide/appendix/files_native_ffe_format_feko_r.htm
"""

import re
from dataclasses import replace

import numpy as np

from fractalarray.patterns.far_field import FarField, as_labelled
from fractalarray.patterns.lines import Lines, complex_pairs, first_lines, numbers_in
from fractalarray.units import hertz

_MARK = re.compile(r"##\s*file\s*type\s*:|#\s*no\.\s*of\s+\w+\s+samples\s*:", re.I)
_FIELDS = ["re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)"]
_FRAME = {"origin": [0, 0, 0], "uvector": [1, 0, 0], "vvector": [0, 1, 0]}
_NAMES = ("configurationname", "requestname", "characteristicmodeindex", "modeindex")


def recognises(text: str) -> bool:
    return any(_MARK.match(line) for line in first_lines(text))


def read(text: str, source: str) -> list[FarField]:
    lines = Lines(text, source, ("**",))
    patterns: list[FarField] = []
    while lines.left or not patterns:
        keys, columns = _block_header(lines)
        size = _count(lines, keys, "Theta") * _count(lines, keys, "Phi")
        lines.check_limits(patterns=len(patterns) + 1)
        patterns.append(_block(lines, keys, columns, size))
    if len({pattern.label for pattern in patterns}) == 1:
        return [replace(pattern, label="") for pattern in patterns]
    return patterns


def _squeezed(text: str) -> str:
    return re.sub(r"[\s.'_-]", "", text.lower())


def _block_header(lines: Lines) -> tuple[dict[str, str], list[str]]:
    keys: dict[str, str] = {}
    columns: list[str] = []
    while lines.left and lines.texts[lines.at].lstrip().startswith("#"):
        line = lines.text("the header").lstrip("# \t")
        key, colon, value = line.partition(":")
        if colon and not line.startswith('"'):
            keys[_squeezed(key)] = value.strip()
        elif not columns and "theta" in line.lower():
            columns = [_squeezed(name) for name in re.findall(r'"([^"]*)"', line) or line.split()]
    if not keys:
        lines.finish()
    if _squeezed(kind := keys.get("filetype", "far field")) not in ("farfield", "farfields"):
        raise lines.error(f"this FEKO file holds {kind!r}; export a far-field request (.ffe)")
    if _squeezed(keys.get("coordinatesystem", "spherical")) != "spherical":
        raise lines.error(
            f"the coordinate system is {keys['coordinatesystem']!r}; "
            "request the far field on a spherical grid of θ and φ"
        )
    if _squeezed(keys.get("resulttype", "")) == "rcs":
        raise lines.error(
            "this is a radar cross-section, not an antenna's pattern; "
            "drive the ports and request gain or directivity"
        )
    if not lines.left:
        raise lines.error("the file is cut off in a block's header; export it again")
    return keys, columns


def _count(lines: Lines, keys: dict[str, str], axis: str) -> int:
    values = numbers_in(keys.get(f"noof{axis.lower()}samples", ""))
    if len(values) != 1:
        raise lines.error(f"the block's header lacks '#No. of {axis} Samples: <count>'; add it")
    return lines.count(values[0], f"the number of {axis} samples")


def _block(lines: Lines, keys: dict[str, str], columns: list[str], size: int) -> FarField:
    result = _squeezed(keys.get("resulttype", "gain"))
    if not columns:
        partial_and_total = [f"{result}({part})" for part in ("theta", "phi", "total")]
        columns = ["theta", "phi", *_FIELDS, *partial_and_total]
    totals = [name for name in columns if re.fullmatch(r"(directivity|\w*gain)\(total\)", name)]
    has_field = set(_FIELDS) <= set(columns)
    if not {"theta", "phi"} <= set(columns) or not (has_field or totals):
        raise lines.error("expected the columns Theta, Phi, and the field or a total gain")
    frequency = hertz(keys.get("frequency", ""), default_unit="hz")
    if frequency is None and "frequency" in keys:
        raise lines.error("'#Frequency' in the header above is not a positive number of hertz")
    used = [at for at, name in enumerate(columns) if name in ("theta", "phi", *_FIELDS, *totals)]
    rows = lines.rows(size, len(columns), "one for each column of the header", used)
    column = {columns[at]: values for at, values in zip(used, rows.T, strict=True)}

    components = complex_pairs(np.array([column[n] for n in _FIELDS]).T) if has_field else None
    # Programs that only have gains to write fill the field's columns with zeros.
    if components is not None and totals and not np.any(components):
        components = None if column[totals[0]].max() > -200 else components
    quantity = "field" if components else totals[0][: -len("(total)")].replace("dg", "d g")
    stated = column.get("directivity(total)")
    moved = [
        f"{key} {keys[key]}"
        for key, default in _FRAME.items()
        if key in keys and numbers_in(keys[key].strip("()")) != default
    ]
    note = f"Angles and phases are in the request's own frame: {', '.join(moved)}."
    return as_labelled(
        column["theta"],
        column["phi"],
        components=components,
        power=None if components else 10 ** (column[totals[0]] / 10),
        format="FEKO .ffe",
        frequency_hz=frequency,
        quantity=quantity if quantity in ("field", "directivity", "realized gain") else "gain",
        absolute=True,
        stated_directivity_dbi=None if stated is None else float(stated.max()),
        label=", ".join(keys[key] for key in _NAMES if key in keys),
        notes=(note,) if moved else (),
    )
