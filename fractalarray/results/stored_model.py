"""A model and its radiators as the JSON values and arrays of result.h5."""

import hashlib
from dataclasses import fields, is_dataclass
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from fractalarray.imported.model import PatternArray, covered_space
from fractalarray.theory.fields import Field
from solver_adapters.lumped import Line, Load
from solver_adapters.model import Element, Ground, Model, Placement
from solver_adapters.parts import Dielectric, Sheet, Solid, Wire
from solver_adapters.radiation.radiators import Radiators
from solver_adapters.radiation.surface import Surface
from solver_adapters.shape import ArrayShape

Arrays = dict[str, NDArray[Any]]

_DIPOLE_KEYS = ("frequency_hz", "length_wl", "radius_wl", "axis")
_GROUP_PARTS = ("modes", "centres_wl", "amplitudes")
_SOURCES: Final = (
    "direct",
    "image",
    "sheet",
    "probe",
)  # of a `Surface`, which is stored by its index
# The first formats name these even at their defaults, and stored folders are known by that text.
_ALWAYS: dict[object, set[str]] = {Wire: {"conductivity"}, Ground: {"margin_wl"}}
_PARTS = {"wires": Wire, "sheets": Sheet, "solids": Solid, "loads": Load, "lines": Line}
_MOST_EXACT_CENTRES = 1024  # past that, their amplitudes are most of a baseline


def describe_model(model: Model | PatternArray) -> dict[str, Any]:
    """Return `dipoles` for equal dipoles along x or z in free space, else `model` or `patterns`."""
    if isinstance(model, PatternArray):
        shape = model.shape
        return {
            "patterns": {
                "frequency_hz": shape.frequency_hz,
                "origin": model.origin,
                "polarisation": model.polarisation.tolist(),
                "horizon": shape.environment.normal,
                "hull_wl": None if shape.hull_wl is shape.positions_wl else shape.hull_wl.tolist(),
                "radii_wl": shape.radii_wl.tolist(),
                **({} if model.types is None else {"element_of_port": model.types.tolist()}),
                **({} if model.rotations is None else {"rotations": model.rotations.tolist()}),
            }
        }
    if model.axis in (0, 2) and not model.ground:
        return {"dipoles": {key: getattr(model, key) for key in _DIPOLE_KEYS}}
    unturned = [each.element for each in model.placements]
    numbers = {element: number for number, element in enumerate(dict.fromkeys(unturned))}
    turns = {}
    if any(each.turned_from for each in model.distinct_elements):
        turns["rotations"] = [each.rotation.tolist() for each in model.placements]
    return {
        "model": {
            "frequency_hz": model.frequency_hz,
            "elements": list(map(_described_element, numbers)),
            "element_of_port": [numbers[element] for element in unturned],
            "ground": _described(model.ground),
            **turns,
        }
    }


def _described_element(element: Element) -> dict[str, Any]:
    parts = {name: list(map(_described, getattr(element, name))) for name in _PARTS}
    ports = {"ports": element.ports} if len(element.ports) > 1 else {}
    parts["polarisations"] = list(element.polarisations)
    return {name: each for name, each in parts.items() if each} | {"feed": element.feed} | ports


def _described(value: Any) -> Any:
    """Return a part as JSON, without the fields that are None by default and here."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    if not is_dataclass(value):
        return value
    always = _ALWAYS.get(value.__class__, ())
    return {
        field.name: _described(each)
        for field in fields(value)
        if (each := getattr(value, field.name)) is not None or field.name in always
    }


def _read_part(kind: Any, stored: dict[str, Any]) -> Any:
    """Any table within a part is a dielectric, and any list but one of lengths is a tuple."""

    def read(name: str, value: Any) -> Any:
        if isinstance(value, list):
            return np.array(value) if name.endswith("_wl") else tuple(value)
        return Dielectric(**value) if isinstance(value, dict) else value

    return kind(**{name: read(name, value) for name, value in stored.items()})


def _read_element(stored: dict[str, Any]) -> Element:
    parts = {
        name: tuple(_read_part(kind, each) for each in stored.get(name, ()))
        for name, kind in _PARTS.items()
    }
    parts["polarisations"] = stored.get("polarisations", ())
    return Element(parts.pop("wires"), ports=stored.get("ports", [stored["feed"]]), **parts)


def fingerprint(model: Model | PatternArray, *more: object) -> str:
    """Return a text that is the same for the same metal, frequencies, and `more`."""
    described = repr((describe_model(model), model.shape.band_hz, more)).encode()
    return hashlib.sha256(described + model.shape.positions_wl.tobytes()).hexdigest()


def read_model(summary: dict[str, Any], arrays: Arrays) -> Model | PatternArray:
    positions_wl = arrays["array/positions_wl"]
    if stored := summary.get("patterns"):
        types = np.array(stored["element_of_port"]) if "element_of_port" in stored else None
        count = 1 if types is None else types.max() + 1
        ideals = tuple(read_field(arrays, f"lone/{number}") for number in range(count))
        shape = ArrayShape(
            stored["frequency_hz"],
            positions_wl,
            covered_space(stored["horizon"]),
            hull_wl=np.array(stored["hull_wl"] or positions_wl),
            radii_wl=np.array(stored["radii_wl"]),
        )
        along, turns = np.array(stored["polarisation"]), stored.get("rotations")
        return PatternArray(
            shape, stored["origin"], ideals, along, types=types, rotations=turns and np.array(turns)
        )
    if "dipoles" in summary:
        return Model(positions_wl=positions_wl, **summary["dipoles"])
    stored = summary["model"]
    elements = list(map(_read_element, stored["elements"]))
    placed = tuple(elements[number] for number in stored["element_of_port"])
    positions_wl = positions_wl[np.cumsum([len(each.ports) for each in placed]) - 1]  # of ports
    ground = stored["ground"] and _read_part(Ground, stored["ground"])
    if "rotations" in stored:
        rows = map(Placement, placed, positions_wl, np.array(stored["rotations"]), strict=True)
        return Model.from_placements(stored["frequency_hz"], list(rows), ground)
    return Model(stored["frequency_hz"], positions_wl, elements=placed, ground=ground)


def field_arrays(field: Field, folder: str, precision: type[np.complexfloating]) -> Arrays:
    arrays: Arrays = {}
    for number, group in enumerate(field):
        noise = (
            np.abs(group.modes)
            < np.finfo(precision().real.dtype).eps * np.abs(group.modes).max() / 10
        )
        modes = np.where(noise, 0, group.modes).astype(precision)  # zeros pack well
        is_large = len(group.centres_wl) > _MOST_EXACT_CENTRES
        amplitudes = group.amplitudes.astype(precision) if is_large else group.amplitudes
        parts = zip(_GROUP_PARTS, (modes, group.centres_wl, amplitudes), strict=True)
        arrays |= {f"{folder}/{number}/{name}": part for name, part in parts}
        if surface := group.surface:
            real, imaginary = surface.permittivity.real, surface.permittivity.imag
            values = real, imaginary, surface.thickness_wl, _SOURCES.index(surface.source)
            arrays[f"{folder}/{number}/surface"] = np.array(values)
    return arrays


def read_field(arrays: Arrays, folder: str) -> tuple[Radiators, ...]:
    groups = sum(name.startswith(f"{folder}/") and name.endswith("/modes") for name in arrays)
    return tuple(_read_group(arrays, f"{folder}/{number}") for number in range(groups))


def _read_group(arrays: Arrays, folder: str) -> Radiators:
    modes, centres_wl, amplitudes = (arrays[f"{folder}/{part}"] for part in _GROUP_PARTS)
    surface = None
    if f"{folder}/surface" in arrays:
        real, imaginary, thickness_wl, source = arrays[f"{folder}/surface"].tolist()
        surface = Surface(complex(real, imaginary), thickness_wl, _SOURCES[int(source)])
    return Radiators(modes, centres_wl, amplitudes, surface)
