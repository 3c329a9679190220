"""A chamber's matrices of one angle against the other, as ETS-Lindgren's EMQuest exports them.

No specification is published. The first column names a section: a polarisation, or a part of one.
Each frequency then has a block, whose rows are indented to the column that names their angle:

    Total,Frequency (MHz)
         ,1000,Theta Angle (deg),30,60
         ,    ,Phi Angle (deg)  ,Power (dBm),Power (dBm)
         ,    ,0                ,-32.6,-29.0
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from fractalarray.patterns.columns import Column, combine, meaning_of, settle_unit
from fractalarray.patterns.far_field import FarField
from fractalarray.patterns.limits import check_counts
from fractalarray.patterns.lines import LOWEST_USUAL_HZ, UNDER_NO_HEADINGS, Lines
from fractalarray.text.headings import HERTZ, parse_heading
from fractalarray.text.layout import split_row, trimmed_cells
from fractalarray.text.numerals import is_number, may_group_thousands, parse_number
from fractalarray.units import hertz
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError

# The degree sign is often lost, with the bracket after it.
_ANGLE = re.compile(r"(theta|phi) +angle\b", re.I)
_CORNER = re.compile(
    r'(?:theta|phi) +angle\b[^,;\t\n]{0,20}([,;\t])\1*[" ]*-?\d[\d.," ]{0,30}\1+[" ]*-?\d', re.I
)
_SAMPLED_ROWS = 20


@dataclass(frozen=True, eq=False)
class _Block:
    place: str
    theta_deg: Reals
    phi_deg: Reals
    column: Column


def recognises(text: str) -> bool:
    return " angle" in text[:200_000].lower() and bool(_CORNER.search(text, 0, 200_000))


def read(text: str, source: str) -> list[FarField]:
    lines, corner = Lines(text, source), _CORNER.search(text)
    separator = corner[1] if corner else ","
    _drop_empty_columns(lines, separator)
    groups: dict[float | None, list[_Block]] = {}
    notes: list[str] = []
    section, unit, samples = "", "", 0
    announced, width = False, 0  # whether a section awaits its first block; the cells in a row
    loose_rows: dict[int, int] = {}  # by width, the first line of numbers outside any block
    while lines.left:
        cells = trimmed_cells(lines.text("the next line", whole=True), separator)
        at = next((at for at, cell in enumerate(cells[:-1]) if _ANGLE.match(cell)), None)
        if cells[0] and at != 0 and not is_number(cells[0]) and (cells[1:] or not announced):
            section, announced = cells[0], len(cells) > 1
        units = [own for name, own in map(parse_heading, cells[:3]) if name.startswith("freq")]
        unit = units[0] if units else unit
        if not cells[0] and all(map(is_number, filter(None, cells))):
            loose_rows.setdefault(len(cells), lines.at - 1)
        if at is not None and is_number(cells[-1]):
            _refuse_gap(lines, cells, at)
        if is_top := at is not None and is_number(cells[at + 1]):
            width = len(cells)
        if width in loose_rows:
            raise lines.error(UNDER_NO_HEADINGS, loose_rows[width])
        if at is None or not is_top:
            continue
        frequency, announced = None, False
        if at and (is_number(cells[at - 1]) or (at > 1 and unit)):
            frequency = _frequency(lines, cells[at - 1], unit, separator)
        if block := _block(lines, separator, cells[at:], at, section, notes):
            groups.setdefault(frequency, []).append(block)
            samples += block.theta_deg.size
            check_counts(lines.place(), samples=samples / 4, patterns=len(groups))
    if not groups:
        raise lines.error("no matrix holds a level; name its section 'Total', 'Theta' or 'Phi'")
    first = next(iter(groups.values()))
    for blocks in groups.values():
        if len(blocks) != len(first) or not all(_same_grid(each, first[0]) for each in blocks):
            raise lines.error(
                "the matrices differ in their angles or frequencies, so the file is damaged or "
                "cut off; export it again"
            )
    return [_pattern(blocks, frequency, notes) for frequency, blocks in groups.items()]


def _drop_empty_columns(lines: Lines, separator: str) -> None:
    """Take out the columns that are empty from top to bottom, as one inserted in a spreadsheet."""
    top = trimmed_cells(next(filter(_CORNER.search, lines.texts), ""), separator)
    empty = {at for at, cell in enumerate(top) if not cell}
    for line in lines.texts:
        empty -= {at for at, cell in enumerate(trimmed_cells(line, separator)) if cell}
        if not empty:
            return
    for number, line in enumerate(lines.texts):
        kept = (cell for at, cell in enumerate(split_row(line, separator)) if at not in empty)
        lines.texts[number] = separator.join(
            f'"{cell}"' if separator in cell else cell for cell in kept
        )


def _refuse_gap(lines: Lines, top: list[str], at: int) -> None:
    """Refuse an empty cell between a matrix's frequency and the last of its angles."""
    start = next((n for n, cell in enumerate(top[:at]) if is_number(cell)), at)
    if "" in top[start:]:
        raise lines.error(
            f"column {top.index('', start) + 1} is empty here, but not in all rows; delete it if "
            "it was inserted, or else fill in its angle"
        )


def _frequency(lines: Lines, cell: str, unit: str, separator: str) -> float:
    if unit not in HERTZ:
        raise lines.error(f"{cell} has no unit; head it 'Frequency (MHz)'")
    if (found := hertz(f"{cell} {unit}")) is None:
        raise lines.error(f"expected a frequency before the angles, found {cell[:40]!r}; fix it")
    if may_group_thousands(cell) and unit != "ghz":  # thousands of GHz would be THz
        rows = lines.texts[lines.at + 1 : lines.at + 1 + _SAMPLED_ROWS]
        levels = " ".join(each for row in rows for each in trimmed_cells(row, separator))
        marks = set(re.findall(r"\d([.,])\d", levels))
        if marks != set(cell) & {".", ","} or found < LOWEST_USUAL_HZ:
            whole = re.sub("[.,]", "", cell)
            raise lines.error(
                f"{cell!r} may have a thousands separator; write {whole} or, if it is decimal, "
                f"{cell}0"
            )
    return found


def _block(
    lines: Lines, separator: str, top: list[str], indent: int, section: str, notes: list[str]
) -> _Block | None:
    """Read the rows under `top`, which is an angle's name and its values."""
    place = lines.place()
    lines.refuse_radians(top[0])
    if not all(map(is_number, top[1:])):
        raise lines.error(f"expected only angles after {top[0]!r}; export the file again")
    across = np.array([parse_number(cell) for cell in top[1:]])
    headings = trimmed_cells(lines.text("the matrix's headings", whole=True), separator)[indent:]
    theta_across = top[0].lower().startswith("theta")
    if len(headings) < 2 or not headings[0].lower().startswith("phi" if theta_across else "theta"):
        raise lines.error("expected the other angle and the levels' heading; export the file again")
    lines.refuse_radians(headings[0])
    count, row = 0, re.compile(rf'(?:[ "]*{separator}){{{indent}}}[ "]*[-+−]?[\d.]')
    while count < lines.left and row.match(lines.texts[lines.at + count]):
        count += 1
    rows = lines.rows(max(count, 1), 1 + across.size, "an angle, and a level under each heading")
    name, unit = parse_heading(headings[1])
    words = re.sub(r"log(?=mag)|lin(?:ear)?(?=mag)|polari[sz]ation", "", parse_heading(section)[0])
    unit = "linear" if "lin" in section.lower() and not unit else unit
    meaning = meaning_of(words + name, unit, names=frozenset()) or meaning_of(
        words or "level", unit, names=frozenset()
    )
    if meaning is None:
        notes.append(f"The section {section[:40]!r} is not understood, and is ignored.")
        return None
    if meaning.part and meaning.unit.startswith("db"):  # every section may be headed alike
        meaning = replace(meaning, unit="")
    column = Column(f"{section} {headings[1]}".strip(), meaning, rows[:, 1:].ravel())
    slow, fast = np.repeat(rows[:, 0], across.size), np.tile(across, len(rows))
    theta, phi = (fast, slow) if theta_across else (slow, fast)
    return _Block(place, theta, phi, settle_unit(column, place, notes))


def _same_grid(one: _Block, other: _Block) -> bool:
    return np.array_equal([one.theta_deg, one.phi_deg], [other.theta_deg, other.phi_deg])


def _pattern(blocks: list[_Block], frequency_hz: float | None, notes: list[str]) -> FarField:
    first, columns = blocks[0], [block.column for block in blocks]
    for number, block in enumerate(blocks):
        if any(block.column.meaning == each.meaning for each in columns[:number]):
            raise InputError(
                f"{block.place}: a second matrix holds {block.column.heading!r} at this "
                "frequency; save one measurement to a file"
            )
    return combine(
        columns,
        first.theta_deg,
        first.phi_deg,
        first.place,
        list(dict.fromkeys(notes)),
        format="chamber matrix",
        frequency_hz=frequency_hz,
    )
