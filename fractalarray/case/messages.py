"""What is wrong with a key or a value of a case, and how to fix it, in words."""

import difflib
import re
from collections.abc import Mapping

from pydantic import ValidationError

from fractalarray import arrays, elements
from fractalarray.case.specification import Direction, Null
from fractalarray.elements.printed import IN_WAVELENGTHS
from fractalarray.text.keys import Section
from fractalarray.text.words import shown

Tables = Mapping[str, type[Section]]
_PARTS = {"element.polygons": "polygon", "element.ports": "port"}
_LENGTHS = {"length", "width", "radius", "pin_radius", "feed_offset", "height", "margin"}
# What other programs and data sheets call a key. Each counts only in a table that has that key.
_OTHER_NAMES = {
    "board": "substrate|pcb|dielectric",
    "permittivity": "er|e_r|eps.*|dk|dielectric_constant|relative_permittivity|material",
    "thickness": "height|h",
    "loss_tangent": "tan_?d.*|df",
    "requirements": "spec.*|limits",
    "max_active_vswr": ".*(return_loss|s11).*",
    "max_beamwidth_deg": ".*hpbw.*",
    "max_side_lobe_db": ".*sll.*",
}
_PARTS |= {"scan.beams": "beam", "scan.planes_deg": "plane"}
_INNER_TABLES: Tables = {"requirements.nulls": Null, "scan.beams": Direction}


def explain_invalid(
    error: ValidationError, name: str, allowed: list[str], tables: Tables
) -> tuple[str, str]:
    """Return the key of the first problem in the table `name`, and the problem."""
    # A misspelt key also leaves one missing; the misspelling is the more useful news.
    first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    key = ".".join([name, *map(str, first["loc"][:1])])
    part = _PARTS.get(key, "wire" if name == "element" else "row")
    rows = [f"{part} {step + 1} of " for step in first["loc"][1:2] if isinstance(step, int)]
    what = "".join([*rows, key])
    if key in _INNER_TABLES and len(first["loc"]) == 3:
        inner = str(first["loc"][2])
        if first["type"] == "extra_forbidden":
            known = [*_INNER_TABLES[key].model_fields]
            return key, f"{what}: unknown key {shown(inner)}. {suggest(inner, known)}"
        what += f": {inner}"
    if first["type"] == "extra_forbidden":
        return key, unknown_key(str(first["loc"][0]), name, allowed, tables)
    if first["type"] == "missing":
        return key, f"{what if name == 'requirements' else key} is missing; add it"
    if first["type"] == "value_error":
        return key, f"{what}: {first['ctx']['error']}"
    rule = first["msg"].replace("valid tuple", "list in [brackets]")
    rule = re.sub(r"^\w+ should| after validation|, unable to .*", "", rule)
    problem = f"{what} is {shown(first['input'])}, but it must{rule}"
    if first["type"] == "less_than_equal" and isinstance(first["input"], int | float):
        if key.rpartition(".")[2] in _LENGTHS:
            problem += f". {IN_WAVELENGTHS}"
        elif str(first["loc"][-1]).endswith("_db") and first["ctx"]["le"] == 0:
            problem += f". A level under the peak is negative: write {-first['input']:g}"
    return key, problem


def unknown_key(key: str, table: str, allowed: list[str], tables: Tables) -> str:
    kinds_with_key = {
        home: [name for name, kind in every.items() if key in kind.model_fields]
        for home, every in (("array", arrays.KINDS), ("element", elements.KINDS))
    }
    kinds = kinds_with_key.get(table)
    homes = [name for name, other in tables.items() if key in other.model_fields]
    homes = [] if kinds else homes + [home for home, named in kinds_with_key.items() if named]
    misspelt = difflib.get_close_matches(key, allowed, 1, 0.8)
    meant = [name for name in allowed if re.fullmatch(_OTHER_NAMES.get(name, ""), key[:40])]
    if key == "frequency":
        fix = "Move it above the first [table]"
    elif key == "name" and table != "solver":
        fix = "Remove it: a case is named after its file"
    elif table == "requirements" and "vswr" in key:
        fix = "Did you mean 'max_active_vswr', or 'max_input_vswr' for a feed network?"
    elif key and meant:
        fix = f"Did you mean {meant[0]!r}?"
    elif homes and not misspelt:
        fix = f"It belongs under [{homes[0]}]"
    elif kinds and not misspelt:
        fix = f"It belongs to kind = {kinds[0]!r}; this kind takes {', '.join(allowed[1:])}"
    else:
        fix = suggest(key, allowed)
    return f"unknown key {shown(key)}{f' in [{table}]' if table else ''}. {fix}"


def suggest(word: str, allowed: list[str]) -> str:
    close = difflib.get_close_matches(word, allowed, 1) or [
        w for w in allowed if w.startswith(word)
    ]
    return f"Did you mean {close[0]!r}?" if close else f"Use one of {', '.join(allowed)}"
