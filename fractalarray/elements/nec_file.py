"""An element from the cards of a `.nec` file, as NEC-2 and 4nec2 read them.

The cards are those of Burke and Poggio, NEC Part III: User's Guide (1981).
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise, takewhile
from pathlib import Path

import numpy as np

from fractalarray.elements.nec_expressions import NAME, NUMBER, ExpressionError, evaluate
from fractalarray.text.decoding import read_text
from fractalarray.text.numerals import plain_numeral
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError
from solver_adapters.model import Element, Wire
from solver_adapters.topology import JOINT_WL

_COMMENT = re.compile(r"['‘’!;]|//|#(?!\d)|^[\s,]*(?:[#*%]|cm|ce|$)")
_PLAIN = re.compile(rf"[-+]?{NUMBER}")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[ed][-+]?\d+)?")
_SPACED_UNIT = re.compile(r"(?<=[\d.)])[^\S\t]+(mm|cm|m|in|ft)(?![^\s,])")
_GEOMETRY_COLUMNS, _CONTROL_COLUMNS = (3, 5, *[10] * 7), (3, 5, 5, 5, *[10] * 6)
_MOST_BYTES, _MOST_WIRES, _MOST_SEGMENTS, _MOST_MOVES = 1 << 20, 2000, 100_000, 200
_LONGEST_CARD = 2000
_FARTHEST_WL = 1e4
_FIELDS = {"GW": 9, "GS": 3, "GM": 9, "GE": 1, "GN": 1, "EX": 3, "LD": 6}
# These set the frequency, which is the case's, choose a numerical method, or ask for output.
_IGNORED = {
    "FR",
    "EK",
    "KH",
    "XQ",
    "RP",
    "NE",
    "NH",
    "PT",
    "PQ",
    "PL",
    "CP",
    "WG",
    "GP",
    "ZO",
    "Z0",
}
_AS_WIRES = "write its wires as GW cards"
_GROUND_FIX = "make the file free space (GE 0, no GN), and give the case a [ground]"
_REFUSED = {
    "GA": ("an arc", _AS_WIRES),
    "GH": ("a helix", _AS_WIRES),
    "GX": ("a reflection", _AS_WIRES),
    "GR": ("a rotated structure", "copy the wires with GM"),
    "GC": ("a tapered wire", _AS_WIRES),
    "GF": ("a stored structure", _AS_WIRES),
    "CW": ("a hanging wire", _AS_WIRES),
    **dict.fromkeys(("SP", "SM", "SC"), ("a surface patch", "use a grid of GW cards")),
    **dict.fromkeys(("GE", "GN", "GD"), ("a ground", _GROUND_FIX)),
    "LD": ("a load other than a wire's conductivity", "remove it"),
    "IS": ("insulation", "remove it"),
    "TL": ("a transmission line", "remove it, or build the line from GW cards"),
    "NT": ("a network", "remove it"),
    "NX": ("a second structure", "keep one structure in the file"),
    "EX": ("a source that is not on a wire", "use EX 0"),
}


def cards(text: str) -> Iterator[tuple[int, str, str]]:
    """Yield each card's line number, its name in capitals, and the rest in lower case."""
    for number, line in enumerate(text.split("\n"), 1):
        line = _COMMENT.split(line.lower(), maxsplit=1)[0]
        if line := plain_numeral(line):
            word = re.match(r"sy|[a-z]{3,}|..?", line)
            name = word[0] if word else line
            yield number, name.upper(), line[len(name) :]


def fields(name: str, rest: str, count: int) -> list[str]:
    """Return the fields of a card, which has `count` that matter. A blank one is "0"."""
    words = rest.split()
    if _has_decimal_commas(words):
        return [word.replace(",", ".") for word in words]
    integers = words[: 2 if name.startswith("G") else min(count, 4)]
    plainly_free = (
        len(words) >= count and all(map(is_plain, words[:count])) and "." not in "".join(integers)
    )
    if not plainly_free and (fixed := _in_columns(name, rest)):
        return fixed
    found = _free(rest)
    with_units = _free(_SPACED_UNIT.sub(r"*\1", rest))
    if len(found) > len(with_units) == count:
        return with_units
    if len(found) > count and _SPACED_UNIT.match(f"0 {found[count]}", 1):
        raise InputError(
            f"{found[count]!r} may be a unit or begin a comment; join a unit to its number, and "
            "put ' before a comment"
        )
    return found


def _has_decimal_commas(words: list[str]) -> bool:
    """Blanks part the fields, and each comma is inside a number that need not be whole."""
    with_comma = [word for word in words if "," in word]
    inside = all(map(_DECIMAL_COMMA.fullmatch, with_comma))
    return bool(with_comma) and inside and "," not in "".join(words[:2])


def is_plain(field: str) -> bool:
    return _PLAIN.fullmatch(field) is not None


def _in_columns(name: str, rest: str) -> list[str]:
    """Return the fields of a punched card, which may be blank or touch; none if it is not one."""
    widths = _GEOMETRY_COLUMNS if name.startswith("G") else _CONTROL_COLUMNS
    edges = list(accumulate(widths, initial=0))
    cells = [rest[start:stop].ljust(stop - start) for start, stop in pairwise(edges)]
    for number in re.finditer(r"\S*\.\S*", rest):
        if is_plain(number[0]) and any(number.start() < edge < number.end() for edge in edges[2:]):
            return []  # one number across two fields
    integers = [cell for cell in cells if len(cell) < 10]
    if "\t" in rest or not all(re.fullmatch(r" *(-?\d+)?", cell) for cell in integers):
        return []
    found = [cell.strip() or "0" for cell in cells]
    return found if all(map(is_plain, found)) else []


def _free(rest: str) -> list[str]:
    """Split at commas and blanks, but not inside brackets or beside an operator."""
    rest = re.sub(r"^\s*,(?!\s*,)|[\s,]+$", "", rest)
    found: list[str] = []
    for between_commas in rest.split(","):
        words: list[str] = []
        for word in between_commas.split():
            if words and _continues(words[-1], word):
                words[-1] += f" {word}"
            else:
                words.append(word)
        found += words or ["0"]
    return found


def _continues(before: str, word: str) -> bool:
    unclosed = before.count("(") > before.count(")")
    return unclosed or before[-1] in "+-*/^" or word[0] in "*/^" or word in ("+", "-")


@dataclass(frozen=True, eq=False)
class _Straight:
    line: int
    tag: int
    segments: int
    ends_m: Reals
    radius_m: float
    conductivity: float | None = None


def read_nec_element(path: Path, wavelength_m: float) -> Element:
    """Return the file's wires in its order and its axes, in wavelengths about the feed."""
    wires: list[_Straight] = []
    symbols: dict[str, float] = {}
    feeds: dict[tuple[int, float], int] = {}
    moves = 0
    for line, name, rest in cards(read_text(path, max_bytes=_MOST_BYTES)):
        if name in ("EN", "END"):
            break
        with _at(path, line):
            if len(rest) > _LONGEST_CARD:
                raise InputError(f"the card is over {_LONGEST_CARD} characters long; shorten it")
            if name == "SY":
                _define(rest, symbols)
            elif name in ("GW", "GS", "GM"):
                moves += name != "GW"
                wires = _geometry(name, _values(name, rest, symbols), wires, line)
                _check_size(len(wires), moves)
            elif name == "EX":
                feeds.setdefault(_feed(rest, symbols, wires), line)
                if len(feeds) > 1:
                    raise InputError(
                        f"EX is a second source, after that on line {min(feeds.values())}, and an "
                        "element has one port. Keep one; the case makes the array"
                    )
            elif name == "LD":
                wires = _with_conductivity(_values(name, rest, symbols), wires)
            elif name in ("GE", "GN"):
                if _values(name, rest, symbols)[0] != {"GE": 0, "GN": -1}[name]:
                    raise _refusal(name)
            elif name not in _IGNORED:
                raise _refusal(name)
    if not wires or not feeds:
        missing = (
            "EX card; mark the fed segment with `EX 0 tag segment`"
            if wires
            else "GW card; check that it is a NEC input file"
        )
        raise InputError(f"{path}: the file has no {missing}")
    return _element(path, wires, next(iter(feeds)), wavelength_m)


@contextmanager
def _at(path: Path, line: int) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # sizes are checked at the end
            yield
    except (InputError, ExpressionError) as error:
        raise InputError(f"{path}, line {line}: {error}") from None


def _refusal(name: str) -> InputError:
    if name not in _REFUSED:
        return InputError(
            f"{name[:20]!r} is not a NEC-2 card; remove it, or put CM before a comment"
        )
    what, fix = _REFUSED[name]
    return InputError(f"this {name} card is {what}, which an element cannot have; {fix}")


def _check_size(wires: float, moves: int = 0) -> None:
    if wires > _MOST_WIRES or moves > _MOST_MOVES:
        raise InputError(
            f"an element may have {_MOST_WIRES} wires and {_MOST_MOVES} GM and GS cards; keep one "
            "element in the file, and let the case make the array"
        )


def _define(rest: str, symbols: dict[str, float]) -> None:
    for definition in re.split(rf",\s*(?={NAME}\s*=)", rest.strip(", \t")):
        name, equals, expression = definition.partition("=")
        if not equals or not re.fullmatch(NAME, name.strip()):
            raise InputError(f"SY needs `name = value`, and has {definition[:40]!r}; correct it")
        symbols[name.strip()] = evaluate(expression, symbols)


def _values(name: str, rest: str, symbols: dict[str, float]) -> list[float]:
    """Return a card's numbers. Missing ones are 0, and words after the last are a comment."""
    count = _FIELDS[name]
    found = fields(name, rest, count)
    surplus = [evaluate(field, {}) for field in takewhile(is_plain, found[count:])]
    too_few = name in ("GW", "GS") and len(found) < count
    if too_few or (name in ("GW", "GS", "GM") and any(surplus)):
        raise InputError(f"{name} takes {count} numbers, and this one has {len(found)}; correct it")
    return [evaluate(field, symbols) for field in [*found, *["0"] * count][:count]]


def _whole(value: float, what: str) -> int:
    if value != round(value) or not 0 <= value < 1e9:
        raise InputError(f"{what} must be a whole number from 0 up, and is {value:g}; correct it")
    return round(value)


def _geometry(name: str, values: list[float], wires: list[_Straight], line: int) -> list[_Straight]:
    first, second, *reals = values
    if name == "GM":
        return _moved(wires, _whole(first, "GM's tag step"), _whole(second, "GM's count"), reals)
    if name == "GS":
        if first or second or reals[0] <= 0:
            raise InputError("GS must be `GS 0 0 scale`, with a scale above 0; correct it")
        return [
            replace(w, ends_m=w.ends_m * reals[0], radius_m=w.radius_m * reals[0]) for w in wires
        ]
    if reals[6] <= 0:
        raise InputError(
            "GW needs a radius above 0; for a taper (GC), write one GW for each radius"
        )
    # A count that comes from an expression is seldom whole.
    tag, segments = _whole(first, "GW's tag"), _whole(round(second), "GW's count of segments")
    wire = _Straight(line, tag, segments, np.reshape(reals[:6], (2, 3)), reals[6])
    return [*wires, wire] if segments else wires


def _moved(wires: list[_Straight], step: int, copies: int, reals: list[float]) -> list[_Straight]:
    """Turn about x, y and z, then shift, all from the first wire of a tag on: or copy them so."""
    start = _tagged(wires, _whole(reals[6], "GM's first tag"))[0]
    _check_size(len(wires) + copies * (len(wires) - start))
    turn = np.eye(3)
    for axis, angle in enumerate(np.radians(reals[:3])):
        cos, sin = math.cos(angle), math.sin(angle)
        turn = np.roll([[1, 0, 0], [0, cos, -sin], [0, sin, cos]], axis, (0, 1)) @ turn
    found, latest = wires[: None if copies else start], wires[start:]
    for _ in range(max(copies, 1)):
        latest = [
            replace(
                wire, tag=wire.tag and wire.tag + step, ends_m=wire.ends_m @ turn.T + reals[3:6]
            )
            for wire in latest
        ]
        found += latest
    return found


def _tagged(wires: list[_Straight], tag: int) -> list[int]:
    """Return the indices of the wires with a tag; 0 stands for all."""
    if found := [index for index, wire in enumerate(wires) if tag in (0, wire.tag)]:
        return found
    which = f" with the tag {tag}" if tag else ""
    raise InputError(f"no wire{which} comes before this card; correct the tag, or add the GW card")


def _numbered(wires: list[_Straight], tag: float) -> list[tuple[int, int, int]]:
    """Return the index of each wire of a tag, and the numbers of its first and last segment."""
    indices = _tagged(wires, _whole(tag, "the tag"))
    lasts = np.cumsum([wires[index].segments for index in indices]).tolist()
    return [(i, last - wires[i].segments + 1, last) for i, last in zip(indices, lasts, strict=True)]


def _feed(rest: str, symbols: dict[str, float], wires: list[_Straight]) -> tuple[int, float]:
    kind, tag, place = _values("EX", rest.replace("%", " "), symbols)
    if kind not in (0, 5, 6):  # 6 is 4nec2's current source
        raise _refusal("EX")
    numbered = _numbered(wires, tag)
    count = numbered[-1][2]
    if "%" in rest and 0 <= place <= 100:  # 4nec2's share of the wire
        place = max(1, math.ceil(place * count / 100))
    for index, first, last in numbered:
        if first <= (segment := round(place)) <= last:
            # EX 5 acts at the start of its segment, and the others across it.
            return index, (segment - first + (0 if kind == 5 else 0.5)) / wires[index].segments
    raise InputError(f"EX names segment {place:g} of tag {tag:g}, which has {count}; correct it")


def _with_conductivity(values: list[float], wires: list[_Straight]) -> list[_Straight]:
    kind, tag, start, stop, conductivity, permeability = values
    if kind == -1:
        return [replace(wire, conductivity=None) for wire in wires]
    if kind != 5:
        raise _refusal("LD")
    if conductivity <= 0 or permeability not in (0, 1):
        raise InputError("LD 5 needs a conductivity above 0, and no permeability but 1; correct it")
    start, stop = (start, stop or start) if start else (1, stop or math.inf)
    covered = [each for each in _numbered(wires, tag) if each[1] <= stop and each[2] >= start]
    if not covered or covered[0][1] < start or covered[-1][2] > stop:
        raise InputError("LD 5 must cover whole wires; give 0 0 as its segments, or split the wire")
    loaded = list(wires)
    for index, *_ in covered:
        if wires[index].conductivity:
            raise InputError(
                f"LD 5 loads the wire of line {wires[index].line} again; keep one card"
            )
        loaded[index] = replace(wires[index], conductivity=conductivity)
    return loaded


def _element(
    path: Path, wires: list[_Straight], feed: tuple[int, float], wavelength_m: float
) -> Element:
    if (segments := sum(wire.segments for wire in wires)) > _MOST_SEGMENTS:
        raise InputError(f"{path}: {segments} segments are over {_MOST_SEGMENTS}; use fewer")
    grids = []
    for wire in wires:
        with _at(path, wire.line):
            origin = np.array([1 - feed[1], feed[1]]) @ wires[feed[0]].ends_m
            start, end = ends = (wire.ends_m - origin) / wavelength_m
            sized = np.abs(ends).max() < _FARTHEST_WL and 0 < wire.radius_m / wavelength_m < 1
            if not (sized and np.linalg.norm(end - start) > JOINT_WL):
                raise InputError(
                    f"this wire is {np.linalg.norm(end - start):.3g} λ long and "
                    f"{2 * wire.radius_m / wavelength_m:.3g} λ thick; check its numbers, the "
                    "file's unit (GS) and the case's frequency"
                )
            grids.append(np.linspace(start, end, wire.segments + 1))
    lines = zip(_with_crossings(grids), wires, strict=True)
    return Element(
        tuple(Wire(points, w.radius_m / wavelength_m, w.conductivity) for points, w in lines), feed
    )


def _with_crossings(grids: list[Reals]) -> Iterator[Reals]:
    """Keep each wire's ends, and the points at which NEC joins it to a wire that crosses it."""
    inner = [grid[1:-1] for grid in grids]
    cells = np.round(np.concatenate(inner) / JOINT_WL * 10).astype(int)
    _, labels, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    shared = np.split(counts[labels.ravel()] > 1, np.cumsum(list(map(len, inner)))[:-1])
    for grid, crossings in zip(grids, shared, strict=True):
        yield grid[np.concatenate([[True], crossings, [True]])]
