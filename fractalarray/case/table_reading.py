"""From the keys of a case file to checked tables, with a place and a fix for each mistake."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fractalarray import arrays, elements
from fractalarray.arrays.nec import WholeDeck
from fractalarray.case.board import PrintedBoard
from fractalarray.case.decks import DEFAULT_HZ, OwnWires, unusable_key
from fractalarray.case.feed import Feed
from fractalarray.case.from_files import unusable_table
from fractalarray.case.messages import explain_invalid, suggest, unknown_key
from fractalarray.case.specification import Band, Requirements, Scan
from fractalarray.case.tables import Beam, GroundPlane, RegressionLimits, Solver, Tolerances
from fractalarray.elements.printed import OnBoard
from fractalarray.text.keys import Section, in_hertz
from fractalarray.text.words import fold, shown
from fractalarray.units import split_unit
from solver_adapters.constants import SPEED_OF_LIGHT
from solver_adapters.errors import InputError

TABLES: dict[str, type[Section]] = {
    "beam": Beam,
    "element": elements.Dipole,
    "ground": GroundPlane,
    "board": PrintedBoard,
    "feed": Feed,
    "band": Band,
    "scan": Scan,
    "requirements": Requirements,
    "solver": Solver,
    "tolerances": Tolerances,
    "regression": RegressionLimits,
}
SPECIFICATION = ("band", "scan", "requirements")
Locator = Callable[[str], str]  # from a key such as "array.eta" to its place, for a message


def read_tables(data: Mapping[str, Any], path: Path | None, locate: Locator) -> dict[str, Any]:
    """Return the fields of a case, but for its name and its path."""
    keys = _folded(data, "", locate)
    for key in keys:
        if key not in ("frequency", "array", *TABLES):
            raise InputError(
                f"{locate(key)}: {unknown_key(key, '', ['frequency', 'array', *TABLES], TABLES)}"
            )
    keys = {key: value for key, value in keys.items() if value is not None}
    context: dict[str, Any] = {"folder": path.parent if path else Path(), "typed": path is not None}
    if whole := _whole_deck(keys, context, locate):
        keys.setdefault("frequency", whole.deck.frequency_hz or DEFAULT_HZ)
    for key, example in (("frequency", 'frequency = "1 GHz"'), ("array", "an [array] table")):
        if key not in keys:
            misplaced = any(key in table for table in keys.values() if isinstance(table, Mapping))
            fix = "move it above the first [table]" if misplaced else f"add {example}"
            raise InputError(f"{locate(key)}: {key} is missing; {fix}")
    try:
        frequency_hz = in_hertz(keys["frequency"])
    except ValueError as error:
        raise InputError(f"{locate('frequency')}: frequency: {error}") from None

    context["wavelength_m"] = SPEED_OF_LIGHT / frequency_hz
    grounded = "ground" in keys
    absent = {"board", *SPECIFICATION} - keys.keys()
    types = {key: table for key, table in TABLES.items() if key not in absent}
    tables = {key: _folded(keys.get(key, {}), key, locate) for key in ("array", *types)}
    types = {"array": _kind(tables, "array", arrays.KINDS, "weierstrass", locate), **types}
    kinds, usual = ({"nec": OwnWires}, "nec") if whole else (elements.KINDS, _usual_element(tables))
    types["element"] = element = _kind(tables, "element", kinds, usual, locate)
    unusable, problem = unusable_table(tables, grounded=grounded)
    if not unusable:
        unusable, problem = _misfit_board(tables, element, grounded=grounded)
    if unusable:
        raise InputError(f"{locate(unusable)}: {problem}")
    implied = {
        table: {key: 0.0}
        for table, key in (("ground", "height"), ("beam", "phi_deg"))  # its beam is at the horizon
        if element.stands_on_ground and not {key, "elevation_deg"} & set(tables[table])
    }
    built: dict[str, Any] = {"array": whole} if whole else {}
    for key, section in types.items():
        if key in ("ground", "feed"):
            of_file = built["element"].implied.get(key, {})
            implied[key] = implied.get(key, {}) | {
                name: value for name, value in of_file.items() if name not in tables[key]
            }
        if key not in built and (key != "ground" or grounded or implied[key]):
            built[key] = _build(section, key, tables[key] | implied.get(key, {}), context, locate)
        context["array"] = built["array"]  # the feed's excitations follow its labels
    as_given = {key: context["as_given"][types[key]] for key in built}
    for table in implied.keys() & as_given.keys():
        as_given[table] |= dict.fromkeys(implied[table])
    if "phi_deg" not in tables["beam"]:
        as_given["beam"]["phi_deg"] = None
    as_given |= {} if grounded else {"ground": None}
    units = {"frequency": unit} if (unit := split_unit(str(keys["frequency"]))[1]) else {}
    return {"frequency_hz": frequency_hz, "as_given": as_given, "units": units, **built}


def _whole_deck(keys: dict[str, Any], context: dict[str, Any], locate: Locator) -> WholeDeck | None:
    """Read an array of kind "nec" before all else, since it has a frequency of its own."""
    table = _folded(keys["array"], "array", locate) if "array" in keys else {}
    if fold(str(table.get("kind"))) != "nec":
        return None
    key, problem = unusable_key(keys)
    if key:
        raise InputError(f"{locate(key)}: {problem}")
    return _build(WholeDeck, "array", table, context, locate)


def _usual_element(tables: dict[str, dict[str, Any]]) -> str:
    """Return the kind of element that the other keys suggest, for a case that names none."""
    keys = tables["element"]
    if tables["array"]["kind"] == "imported" and not keys:
        return "embedded"
    if str(keys.get("file")).lower().endswith(".xml"):
        return "openems"
    if {"wires", "file"} & keys.keys():
        return "wires"
    if "polygons" in keys:
        return "printed"
    if "stages" in keys:
        return "sierpinski" if "flare_deg" in keys else "koch"
    return "patch" if "board" in tables else "dipole"


def _misfit_board(
    tables: dict[str, dict[str, Any]], element: type[elements.ElementKind], *, grounded: bool
) -> tuple[str, str]:
    """Return a table that does not fit the board or its lack, and why; or two empty texts."""
    kind, is_printed = tables["element"]["kind"], issubclass(element, OnBoard)
    if "board" not in tables:
        fix = "in place of [ground]" if grounded else "to the case"
        lack = (
            f"an element of kind {kind!r} is printed on a board; add [board] {fix}, with "
            'permittivity = 3.55 and thickness = "1.524 mm" or your own values'
        )
        return ("element", lack) if is_printed else ("", "")
    if not is_printed:
        return "board", (
            f"a board carries elements of kind 'patch' or 'printed', and these are {kind!r}; "
            "change element.kind, or remove [board]"
        )
    if grounded:
        return "ground", "a board has its own ground under it; remove [ground]"
    return "", ""


def _kind[AnySection: Section](
    tables: dict[str, dict[str, Any]],
    name: str,
    kinds: Mapping[str, type[AnySection]],
    default: str,
    locate: Locator,
) -> type[AnySection]:
    kind = tables[name]["kind"] = fold(str(tables[name].get("kind", default)))
    if kind not in kinds:
        raise InputError(
            f"{locate(f'{name}.kind')}: unknown kind {shown(kind)}. {suggest(kind, list(kinds))}"
        )
    return kinds[kind]


def _folded(table: Any, name: str, locate: Locator) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"{locate(name)}: {name} must be one table, with its keys under [{name}]")
    keys: dict[str, Any] = {}
    for key, value in table.items():
        if (plain := fold(str(key))) in keys:
            place = locate(f"{name}.{plain}".strip("."))
            raise InputError(f"{place}: {plain} is given twice, in different spellings; keep one")
        keys[plain] = value
    return keys


def _build[AnySection: Section](
    table: type[AnySection],
    name: str,
    keys: dict[str, Any],
    context: dict[str, Any],
    locate: Locator,
) -> AnySection:
    try:
        return table.model_validate(keys, context=context)
    except ValidationError as error:
        key, problem = explain_invalid(error, name, list(table.model_fields), TABLES)
    raise InputError(f"{locate(key)}: {problem}")
