"""A table's columns of levels and phases: what their headings mean, and the far field they give.

The words are those of HFSS, of CST, or of someone with a spreadsheet. "dB(GainTheta)",
"Abs(Theta)[dBi]" and "E_theta_re" are all strings of the same few.
"""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fractalarray.patterns.far_field import FarField, as_labelled
from fractalarray.patterns.polarisation import (
    circular_basis,
    from_cartesian,
    from_circular,
    from_ludwig3,
)
from solver_adapters.constants import Complexes, Indices, Reals, squared
from solver_adapters.errors import InputError

_VOCABULARY = {
    "part": {
        "re": "re real 实部",
        "im": "im imag imaginary 虚部",
        "phase": "phase ph pha ang cang arg 相位",
    },
    "component": {
        "total": "total tot",
        "theta": "theta th",
        "phi": "phi",
        "right": "rhcp rhc right",
        "left": "lhcp lhc left",
        "l3x": "l3x",
        "l3y": "l3y",
        "co": "co copol copolar",
        "cross": "cross crosspol crosspolar xpol cx",
        "horizontal": "hor hori horiz horizontal hpol",
        "vertical": "ver vert verti vertical vpol",
        "x": "x",
        "y": "y",
        "z": "z",
    },
    "quantity": {
        "directivity": "dir directivity d 方向性系数",
        "gain": "gain g 增益",
        "realized gain": "realizedgain realisedgain rlzdgain grlz",
        "field": "e efield field af arrayfactor s21 s12 voltage",
        "power": "power p intensity 功率",
    },
    "size": {
        "magnitude": "mag abs magnitude amplitude amp ampl 幅度 幅值",
        "level": "level pattern value 电平",
    },
    "unit": {unit: unit for unit in ("db", "db10", "db20", "dbi", "dbm", "deg", "rad")}
    | {"linear": "lin linear"},
    "relative": {"yes": "norm normalize normalized normalise normalised rel relative 归一化"},
    "trace": {
        "simulated": "simulated sim",
        "measured": "measured meas",
        "ideal": "ideal",
        "theory": "theory",
    },
}
_WORDS = {
    word: (slot, value)
    for slot, values in _VOCABULARY.items()
    for value, words in values.items()
    for word in words.split()
}
_LENGTHS = ("m", "cm", "mm", "um", "nm", "in", "mil", "wl")
_BY_LENGTH = sorted(_WORDS, key=len, reverse=True)
# HFSS's rE, the field times the distance, is spelt like a real part once case is ignored.
_RE_FIELD = re.compile(r"re(?=total|theta|phi|[lr]hcp|l3[xy]|[xyz](?![a-z]))")

# The names of a column that says which polarisation each row holds.
POLARISATION = ("pol", "polaxis", "polarization", "polarisation", "probe", "极化")
# What is also plotted in decibels, and is no level of a pattern.
NOT_A_PATTERN = re.compile(
    r"ratio|^ar$|xpd|\bs\(?(\d),?\1|return ?loss|vswr|isolation|rcs|efficiency|noise"
)
_VOLTS = {"kv": 1e3, "v": 1.0, "mv": 1e-3, "uv": 1e-6}
_FIELD_UNITS = _VOLTS | {"v/m": 1.0, "mv/m": 1e-3, "uv/m": 1e-6}
_POWER_UNITS = {"w": 1.0, "mw": 1e-3, "w/m2": 1.0, "w/sr": 1.0}
_RATIOS = ("directivity", "realized gain", "gain")
# Each set of components adds as powers to the total.
_BASES = [("theta", "phi"), ("l3x", "l3y"), ("x", "y", "z"), ("right", "left")]
_BASES += [("co", "cross"), ("horizontal", "vertical")]
_CONTRADICTION = 0.05  # of the peak power; levels rounded to 0.1 dB add up to within half of this
_CIRCULAR = {"spherical": "(θ̂ ∓ jφ̂)/√2", "ludwig 3": "Ludwig's third basis"}


@dataclass(frozen=True)
class Meaning:
    """Each is a key of the vocabulary, or "" where the heading does not say."""

    part: str = ""  # "" for a level
    component: str = ""
    quantity: str = ""
    size: str = ""
    unit: str = ""
    relative: str = ""  # or "together", where all the columns share one reference
    trace: str = ""


def meaning_of(name: str, unit: str, *, names: frozenset[str]) -> Meaning | None:
    """Interpret a normalised heading, given the table's others; None if it is not a pattern's."""
    # Design variables are often single letters, and have units that no level has.
    if unit in _LENGTHS or (name in ("d", "g", "p") and not unit.startswith("db")):
        return None
    if not (_RE_FIELD.match(name) and f"im{name[2:]}" in names):
        name = _RE_FIELD.sub("field", name)
    name = re.sub(r"(?<=deg|rad)val", "", name)  # HFSS's cang_deg_val is cang_deg with no unit
    slots: dict[str, str] = {}
    for piece in re.findall(r"[^()|:/,]+", name[:60]):
        words = _words(piece, frozenset(slots))
        if words is None:
            return None
        slots |= words
    # HFSS writes the unit of rE beside dB(rE) as well.
    if unit and not slots.get("unit", "").startswith("db"):
        slots["unit"] = unit
    is_value = slots.keys() & {"part", "quantity", "size"}
    if not is_value and not slots.get("unit", "").startswith(("db", "linear")):
        return None
    return Meaning(**slots)


def may_be_radians(values: Reals) -> bool:
    """Tell whether angles fill a few units and never pass 2π, as degrees seldom do."""
    return bool(1.5 < np.abs(values).max() < 6.29)


def unit_note(heading: str, unit: str) -> str:
    spelt = {"db": "decibels", "deg": "degrees", "rad": "radians"}.get(unit, unit)
    return f"{heading!r} has no unit and is taken as {spelt}."


def _words(text: str, taken: frozenset[str]) -> dict[str, str] | None:
    """Split `text` into known words, at most one to a slot, trying the longest first."""
    if not text:
        return {}
    for word in _BY_LENGTH:
        slot, value = _WORDS[word]
        if text.startswith(word) and slot not in taken:
            rest = _words(text[len(word) :], taken | {slot})
            if rest is not None:
                return {slot: value} | rest
    return None


@dataclass(frozen=True, eq=False)
class Column:
    """The values of column `at` of a table, taken at the `settings` that its heading gives."""

    heading: str
    meaning: Meaning
    values: Reals
    at: int = 0
    settings: dict[str, str] = field(default_factory=dict)
    understood: bool = True  # False for a column that is taken as a level for its unit alone

    def taken_as(self, **meaning: str) -> Column:
        return replace(self, meaning=replace(self.meaning, **meaning))

    def part(self, rows: Indices) -> Column:
        return replace(self, values=self.values[rows])


@dataclass(frozen=True, eq=False)
class _Component:
    meaning: Meaning
    heading: str
    power: Reals
    phasor: Complexes | None


def settle_unit(column: Column, place: str, notes: list[str]) -> Column:
    """Give a column its unit, from its values where its heading has none and they can tell."""
    meaning, values, heading = column.meaning, column.values, column.heading
    unit = meaning.unit
    if meaning.part == "phase":
        known = unit in ("deg", "rad")
        guess = "rad" if may_be_radians(values) else "deg"
    elif meaning.part:
        known, guess = not unit.startswith("db"), ""
    else:
        is_power = meaning.quantity in (*_RATIOS, "power")
        is_field = not is_power and (meaning.quantity == "field" or meaning.size == "magnitude")
        known = unit.startswith("db") or unit in _FIELD_UNITS or unit in _POWER_UNITS
        known |= unit == "linear" and (is_power or is_field)
        guess = "linear" if is_power or is_field else ""
        if values.min() < 0:
            # Only a field can be negative without being in decibels.
            guess = "db" if values.max() <= 0 or not is_field else ""
    if known:
        if not meaning.part and not unit.startswith("db") and values.min() < 0:
            raise InputError(
                f"{place}: {heading!r} has negative values, which a magnitude cannot have; "
                "head it [dB], or give real and imaginary parts"
            )
        return column
    if unit or not guess:
        raise InputError(
            f"{place}: cannot tell the scale of {heading!r}; head the column 'level [dB]', "
            "'amplitude' (a linear field), 'power' (linear), or 'phase [deg]'"
        )
    notes.append(unit_note(heading, guess))
    return column.taken_as(unit=guess)


def combine(
    columns: list[Column],
    theta: Reals,
    phi: Reals,
    place: str,
    notes: list[str],
    *,
    circular_in_doubt: bool = False,
    **rest: Any,
) -> FarField:
    """Build the fullest far field that the columns allow. Their units must be settled.

    Circular components are made of θ̂ and φ̂, unless the format leaves that in doubt.
    """
    groups, unused = _by_quantity(columns, place)
    options = [_option(group, theta, phi, circular_in_doubt) for group in groups.values()]
    # A vector field is worth most, then the total power, then a phase.
    best = max(options, key=lambda o: ("components" in o, o["all_polarisations"], "scalar" in o))
    stated = [
        float(10 * np.log10(option["power"].max()))
        for option in options
        if (option["quantity"], option["absolute"], option["all_polarisations"])
        == ("directivity", True, True)
        and option["power"].any()
    ]
    best["notes"] = (*notes, *unused, *best["notes"])
    return as_labelled(
        theta, phi, stated_directivity_dbi=stated[0] if stated else None, **best, **rest
    )


def _by_quantity(
    columns: list[Column], place: str
) -> tuple[dict[str, dict[str, _Component]], list[str]]:
    """Return each quantity's components by name, and a note for each column that is left over."""

    def partner(column: Column, part: str) -> Column | None:
        found = [
            other
            for other in columns
            if other.meaning.part == part
            and (other.meaning.component or "total") == (column.meaning.component or "total")
        ]
        levels = [other for other in columns if not other.meaning.part]
        if not found and part == "phase" and len(levels) == 1:
            found = [o for o in columns if o.meaning.part == part and not o.meaning.component]
        if not found:
            return None
        paired.update((column, found[0]))
        return found[0]

    paired: set[Column] = set()
    groups: dict[str, dict[str, _Component]] = {}
    for column in columns:
        meaning, phasor = column.meaning, None
        if meaning.part == "re" and (imaginary := partner(column, "im")):
            real, other = (
                each.values * _FIELD_UNITS.get(each.meaning.unit, 1.0)
                for each in (column, imaginary)
            )
            phasor = real + 1j * other
            power, meaning = squared(phasor), replace(meaning, quantity="field")
        elif not meaning.part:
            power = _power(column)
            if phase := partner(column, "phase"):
                angle = phase.values if phase.meaning.unit == "rad" else np.radians(phase.values)
                phasor = np.sqrt(power) * np.exp(1j * angle)
        else:
            continue
        # A column normalised to its own peak cannot be added to another.
        key = meaning.quantity + (column.heading if meaning.relative == "yes" else "")
        group, name = groups.setdefault(key, {}), meaning.component or "total"
        if name not in group or (group[name].phasor is None and phasor is not None):
            group[name] = _Component(meaning, column.heading, power, phasor)
    for column in columns:
        name = column.meaning.component or "total"
        lacks_level = column.meaning.part != "phase" and all(name not in g for g in groups.values())
        if lacks_level or not groups:
            raise InputError(
                f"{place}: {column.heading!r} alone gives no level; add a column of magnitudes, "
                "or both the real and the imaginary part"
            )
    unused = [each.heading for each in columns if each.meaning.part and each not in paired]
    return groups, [f"{heading!r} belongs to no level, and is ignored." for heading in unused]


def _power(column: Column) -> Reals:
    meaning, values = column.meaning, column.values
    is_field = meaning.quantity == "field"
    if meaning.unit.startswith("db"):
        # HFSS lets a user take 10 log10 of a field, or 20 log10 of a power.
        per_decade = {("db10", True): 5, ("db20", False): 20}.get((meaning.unit, is_field), 10)
        return 10 ** (values / per_decade)
    if meaning.quantity in (*_RATIOS, "power") or meaning.unit in _POWER_UNITS:
        return values * _POWER_UNITS.get(meaning.unit, 1.0)
    return (values * _FIELD_UNITS.get(meaning.unit, 1.0)) ** 2


def _option(
    group: dict[str, _Component], theta: Reals, phi: Reals, circular_in_doubt: bool
) -> dict[str, Any]:
    """Return the FarField arguments that one quantity's components give."""
    complete = [basis for basis in _BASES if set(basis) <= group.keys()]
    phased = [basis for basis in complete if all(group[name].phasor is not None for name in basis)]
    basis = (phased or complete or [()])[0]
    lead = group.get("total") or (group[basis[0]] if basis else next(iter(group.values())))
    meaning = lead.meaning
    quantity = meaning.quantity if meaning.quantity in (*_RATIOS, "field") else "level"
    if quantity == "level" and meaning.unit in ("dbi", "dbic"):
        quantity = "gain"
    ratio = quantity in _RATIOS and meaning.unit != "dbd"
    notes: list[str] = []
    option: dict[str, Any] = {
        "power": _total(group, basis, bool(phased), notes) if basis else lead.power,
        "quantity": quantity,
        "absolute": not meaning.relative
        and (ratio or (quantity == "field" and meaning.unit in _VOLTS)),
        "all_polarisations": "total" in group or bool(basis),
        "notes": notes,
    }
    fields = [each for name in basis if (each := group[name].phasor) is not None]
    circular = None
    if phased and basis == ("right", "left"):
        circular = (
            circular_basis(fields[0], fields[1], theta, phi) if circular_in_doubt else "spherical"
        )
    if circular:
        linear = from_circular(*fields)
        option["components"] = linear if circular == "spherical" else from_ludwig3(*linear, phi)
        notes.append(f"Circular components are taken along {_CIRCULAR[circular]}.")
    elif phased and basis == ("theta", "phi"):
        option["components"] = tuple(fields)
    elif phased and basis == ("l3x", "l3y"):
        option["components"] = from_ludwig3(fields[0], fields[1], phi)
    elif phased and basis == ("x", "y", "z"):
        option["components"] = from_cartesian(fields[0], fields[1], fields[2], theta, phi)
    elif phased:
        notes.append(
            f"The file does not say which way its {basis[0]} and {basis[1]} components point, "
            "so only levels are kept."
        )
    elif lead.phasor is not None and (not basis or "total" in group):
        option["scalar"] = lead.phasor
    if not option["all_polarisations"]:
        notes.append(f"Only one polarisation is given: {lead.heading!r}.")
    if meaning.unit == "dbm":
        notes.append("Levels are in dBm.")
    return option


def _total(
    group: dict[str, _Component], basis: tuple[str, ...], phased: bool, notes: list[str]
) -> Reals:
    """Return the stated total; or the components' sum, if there is none that can be believed."""
    added: Reals = np.sum([group[name].power for name in basis], axis=0)
    if (total := group.get("total")) is None:
        return added
    if not np.abs(total.power - added).max() > _CONTRADICTION * max(total.power.max(), added.max()):
        return total.power
    keep = total.power.any() and not (phased and added.any())
    notes.append(
        f"{total.heading!r} is not the sum of its components; "
        f"{'it is' if keep else 'they are'} used."
    )
    return total.power if keep else added
