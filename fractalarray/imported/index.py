"""The index of an HFSS export of embedded element patterns: JSON, XML or text.

The layouts are those that Ansys's own reader takes (PyAEDT 1.9, `FfdSolutionData`).
"""

import json
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from fractalarray.text.decoding import read_text
from fractalarray.text.words import shown
from fractalarray.units import hertz, in_units
from solver_adapters.errors import InputError

JSON_NAME = "pyaedt_antenna_metadata.json"
POWERS = "incident", "accepted", "radiated"
MOST_BYTES = 50_000_000
_AGAIN = "export the antenna's metadata again"
_NUMBER = r"[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_OTHER_UNIT = re.compile(r"\b[xyz][ _/(\[]+(mm|cm|[uµμ]m|in|inch|mil|ft)\b", re.I)


@dataclass(frozen=True)
class IndexEntry:
    """A port. Its pattern's phase is referred to `location_m`. `powers_w` is by kind and Hz."""

    name: str
    file: str
    location_m: tuple[float, ...]
    powers_w: dict[str, dict[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Index:
    entries: list[IndexEntry]
    touchstone: str = ""


def is_index(path: Path) -> bool:
    """Tell an index from the other files of its folder, even if it is cut off."""
    marks = {
        ".json": r'"element_pattern"',
        ".xml": r"<ElementPatterns",
        ".txt": r"^\W*header (begin|end)|^\W*(source|element|port)?[ _]?name\W+file[ _]?name\W+x\b",
    }
    if path.name.lower() == JSON_NAME:
        return True
    if (mark := marks.get(path.suffix.lower())) is None:
        return False
    with path.open("rb") as file:
        start = file.read(1 << 16).replace(b"\0", b"").decode("ascii", "ignore")
    if re.search(mark, start, re.I | re.M):
        return True
    rows = (row.split() for row in start.splitlines()[:20])
    return any(len(row) == 5 and _is_beside(path, row[1]) for row in rows)


def _is_beside(path: Path, name: str) -> bool:
    plain = re.fullmatch(r"[\w.\[\]()-]{1,200}", name)
    return bool(plain) and (path.parent / f"{name.removesuffix('.ffd')}.ffd").is_file()


def read_index(path: Path) -> Index:
    text = read_text(path, max_bytes=MOST_BYTES)
    read = {"{": _from_json, "<": _from_xml}.get(text.lstrip()[:1], _from_text)
    index = read(text, path)
    if not index.entries:
        raise InputError(f"{path}: the index lists no element; {_AGAIN}")
    return index


def _entry(place: str, name: Any, file: Any, location: Any, powers: dict[str, Any]) -> IndexEntry:
    """Check what an index says of a port, whatever its format."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{place}: an element has no name; {_AGAIN}")
    place = f"{place}, port {shown(name)}"
    if not isinstance(file, str) or not file.strip():
        raise InputError(f"{place}: no pattern file is named; {_AGAIN}")
    if not isinstance(location, list) or len(location) != 3:
        raise InputError(f"{place}: the location is {shown(location)}; give x, y and z in metres")
    stated = {}
    for kind, values in powers.items():
        if not isinstance(values or {}, dict):
            raise InputError(f"{place}: the {kind} power is {shown(values)}; give it by frequency")
        stated[kind] = {
            _frequency(place, key): _number(place, f"{kind} power", watts)
            for key, watts in (values or {}).items()
            if watts not in (None, "", {})
        }
    location_m = tuple(_number(place, "location", part) for part in location)
    return IndexEntry(name.strip(), file.strip(), location_m, stated)


def _number(place: str, what: str, value: Any) -> float:
    try:
        if math.isfinite(number := in_units(value, {})):
            return number
    except ValueError, OverflowError:
        pass
    raise InputError(f"{place}: the {what} has {shown(value)} where a number belongs; {_AGAIN}")


def _frequency(place: str, text: Any) -> float:
    if (found := hertz(str(text), default_unit="hz")) is None:
        raise InputError(f"{place}: {shown(text)} is no frequency; write it as 5e9 or 5GHz")
    return found


def _from_json(text: str, path: Path) -> Index:
    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise InputError(f"{path}: {shown(key)} is listed twice; keep one")
            found[key] = value
        return found

    try:
        data = json.loads(text, object_pairs_hook=once)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        line = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{path}{line}: the JSON is damaged or cut off; {_AGAIN}") from None
    elements = data.get("element_pattern")
    if not isinstance(elements, dict) or not all(isinstance(e, dict) for e in elements.values()):
        raise InputError(f"{path}: element_pattern must hold each element by its name; {_AGAIN}")
    entries = [
        _entry(
            str(path),
            name,
            each.get("file_name"),
            each.get("location"),
            {kind: each.get(f"{kind}_power") for kind in POWERS},
        )
        for name, each in elements.items()
    ]
    return Index(entries, str(data.get("touchstone_file") or "").strip())


def _from_xml(text: str, path: Path) -> Index:
    if found := re.search(r"<!(DOCTYPE|ENTITY)", text):  # only these can declare an entity
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f"{path}, line {line}: an index needs no {found[1]}, and none is read; remove it"
        )
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(
            f"{path}, line {error.position[0]}: the XML is damaged or cut off; {_AGAIN}"
        ) from None
    entries = [
        _entry(
            str(path),
            source.get("name"),
            source.findtext("Filename"),
            source.findtext("ReferenceLocation", "").strip().split(","),
            {
                kind: {
                    power.get("Freq"): power.findtext(f"{kind.title()}Power", "").strip()
                    for power in source.iterfind("PowerInfo/Power")
                }
                for kind in POWERS
            },
        )
        for source in root.iterfind(".//ElementPatterns/Source")
    ]
    return Index(entries, root.findtext(".//TouchstoneInfo/Filename", "").strip())


def _from_text(text: str, path: Path) -> Index:
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    ends = [number for number, line in lines if re.match(r"#\s*header end", line, re.I)]
    start = ends[0] if ends else 0
    for number, line in lines[:start]:
        if re.fullmatch(r"azoverel|eloveraz", line, re.I):
            raise InputError(f"{path}, line {number}: the angles are {line}; export Theta-Phi")
        if line.lower() == "true":
            raise InputError(f"{path}, line {number}: the patterns are binary; export them as text")
    rows = [(n, line) for n, line in lines[start:] if line.strip(",;\t ") and line[0] != "#"]
    if rows and not re.search(rf"[\s,;]{_NUMBER}[\s,;]*$", rows[0][1]):
        number, headings = rows.pop(0)
        if unit := _OTHER_UNIT.search(headings):
            raise InputError(
                f"{path}, line {number}: the locations are in {unit[1]}; give them in metres"
            )
    entries = []
    for number, line in rows:
        if len(cells := _cells(line)) != 5:
            raise InputError(
                f"{path}, line {number}: expected a name, a file and x, y and z in metres, found "
                f"{shown(line)}. If the index is cut off, {_AGAIN}"
            )
        file = cells[1] if cells[1].lower().endswith(".ffd") else f"{cells[1]}.ffd"
        entries.append(_entry(f"{path}, line {number}", cells[0], file, cells[2:], {}))
    if len(rows) > 1 and not text.endswith(("\n", " ")) and _is_shorter(rows[-1][1], rows[-2][1]):
        raise InputError(f"{path}, line {rows[-1][0]}: the last number is cut off; {_AGAIN}")
    return Index(entries)


def _cells(line: str) -> list[str]:
    """Split a row from its end, since a port's name may hold blanks and commas."""
    for separator in (";", "\t", None, ","):
        parts = line.rstrip(",;\t ").rsplit(separator, 4)
        cells = [cell.strip(" \t").strip('"') for cell in parts]
        if len(cells) == 5 and all(re.fullmatch(_NUMBER, cell) for cell in cells[2:]):
            return cells
    return []


def _is_shorter(last: str, before: str) -> bool:
    """Tell whether a row ends in a number that lacks the exponent which those above it have."""
    whole = r"\.\d{6,}[eE][-+]\d{2,3}$"
    return bool(re.search(whole, before)) and not re.search(whole, last)
