"""A table's columns of levels and phases, combined into a far field."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fractalarray.patterns.circular_basis import circular_basis
from fractalarray.patterns.columns import Meaning, may_be_radians, unit_note
from fractalarray.patterns.far_field import FarField, as_labelled
from fractalarray.patterns.polarisation import from_cartesian, from_circular, from_ludwig3
from solver_adapters.constants import Complexes, Reals, squared
from solver_adapters.errors import InputError

_VOLTS = {"kv": 1e3, "v": 1.0, "mv": 1e-3, "uv": 1e-6}
_FIELD_UNITS = _VOLTS | {"v/m": 1.0, "mv/m": 1e-3, "uv/m": 1e-6}
_POWER_UNITS = {"w": 1.0, "mw": 1e-3, "w/m2": 1.0, "w/sr": 1.0}
_RATIOS = ("directivity", "realized gain", "gain")
# Each set of components adds as powers to the total. The first three fix the field's direction.
_BASES = [("theta", "phi"), ("l3x", "l3y"), ("x", "y", "z"), ("right", "left")]
_BASES += [("co", "cross"), ("horizontal", "vertical")]
_CONTRADICTION = 0.05  # of the peak power; levels rounded to 0.1 dB add up to within half of this
_CIRCULAR = {"spherical": "(θ̂ ∓ jφ̂)/√2", "ludwig 3": "Ludwig's third basis"}


@dataclass(frozen=True, eq=False)
class Series:
    """One column of values."""

    heading: str
    meaning: Meaning
    values: Reals


@dataclass(frozen=True, eq=False)
class _Component:
    meaning: Meaning
    heading: str
    power: Reals
    field: Complexes | None


def settle_unit(series: Series, place: str, notes: list[str]) -> Series:
    """Give a column its unit, from its values where its heading has none and they can tell."""
    meaning, values, heading = series.meaning, series.values, series.heading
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
        return series
    if unit or not guess:
        raise InputError(
            f"{place}: cannot tell the scale of {heading!r}; head the column 'level [dB]', "
            "'amplitude' (a linear field), 'power' (linear), or 'phase [deg]'"
        )
    notes.append(unit_note(heading, guess))
    return replace(series, meaning=replace(meaning, unit=guess))


def combine(
    columns: list[Series],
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
    best = max(
        options, key=lambda o: ("components" in o, o["all_polarisations"], "scalar" in o)
    ).copy()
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
    columns: list[Series], place: str
) -> tuple[dict[str, dict[str, _Component]], list[str]]:
    """Return each quantity's components by name, and a note for each column that is left over."""

    def partner(series: Series, part: str) -> Series | None:
        found = [
            other
            for other in columns
            if other.meaning.part == part
            and (other.meaning.component or "total") == (series.meaning.component or "total")
        ]
        levels = [other for other in columns if not other.meaning.part]
        if not found and part == "phase" and len(levels) == 1:
            found = [o for o in columns if o.meaning.part == part and not o.meaning.component]
        if not found:
            return None
        paired.update((series, found[0]))
        return found[0]

    paired: set[Series] = set()
    groups: dict[str, dict[str, _Component]] = {}
    for series in columns:
        meaning, field = series.meaning, None
        if meaning.part == "re" and (imaginary := partner(series, "im")):
            real, other = (
                each.values * _FIELD_UNITS.get(each.meaning.unit, 1.0)
                for each in (series, imaginary)
            )
            field = real + 1j * other
            power, meaning = squared(field), replace(meaning, quantity="field")
        elif not meaning.part:
            power = _power(series)
            if phase := partner(series, "phase"):
                angle = phase.values if phase.meaning.unit == "rad" else np.radians(phase.values)
                field = np.sqrt(power) * np.exp(1j * angle)
        else:
            continue
        # A column normalised to its own peak cannot be added to another.
        key = meaning.quantity + (series.heading if meaning.relative == "yes" else "")
        group, name = groups.setdefault(key, {}), meaning.component or "total"
        if name not in group or (group[name].field is None and field is not None):
            group[name] = _Component(meaning, series.heading, power, field)
    for series in columns:
        name = series.meaning.component or "total"
        lacks_level = series.meaning.part != "phase" and all(name not in g for g in groups.values())
        if lacks_level or not groups:
            raise InputError(
                f"{place}: {series.heading!r} alone gives no level; add a column of magnitudes, "
                "or both the real and the imaginary part"
            )
    unused = [each.heading for each in columns if each.meaning.part and each not in paired]
    return groups, [f"{heading!r} belongs to no level, and is ignored." for heading in unused]


def _power(series: Series) -> Reals:
    meaning, values = series.meaning, series.values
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
    phased = [basis for basis in complete if all(group[name].field is not None for name in basis)]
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
    fields = [field for name in basis if (field := group[name].field) is not None]
    circular = None
    if phased and basis == ("right", "left"):
        circular = (
            circular_basis(fields[0], fields[1], theta, phi) if circular_in_doubt else "spherical"
        )
    if circular:
        linear = from_circular(*fields)
        option["components"] = linear if circular == "spherical" else from_ludwig3(*linear, phi)
        notes.append(f"Circular components are taken along {_CIRCULAR[circular]}.")
    elif phased and basis in _BASES[:3]:
        option["components"] = _spherical(basis, fields, theta, phi)
    elif phased:
        notes.append(
            f"The file does not say which way its {basis[0]} and {basis[1]} components point, "
            "so only levels are kept."
        )
    elif lead.field is not None and (not basis or "total" in group):
        option["scalar"] = lead.field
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


def _spherical(
    basis: tuple[str, ...], fields: list[Complexes], theta: Reals, phi: Reals
) -> tuple[Complexes, Complexes]:
    first, second = fields[:2]
    if basis[0] == "l3x":
        return from_ludwig3(first, second, phi)
    if basis[0] == "x":
        return from_cartesian(first, second, fields[2], theta, phi)
    return first, second
