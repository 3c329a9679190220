"""A model and its radiators as the JSON values and arrays of result.h5."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fractalarray.imported.model import PatternArray, covered_space
from fractalarray.theory.fields import Field
from solver_adapters.model import Element, Ground, Model, Wire
from solver_adapters.radiation.radiators import Radiators
from solver_adapters.shape import ArrayShape

Arrays = dict[str, NDArray[Any]]

_DIPOLE_KEYS = ("frequency_hz", "length_wl", "radius_wl", "axis")
_GROUP_PARTS = ("modes", "centres_wl", "amplitudes")
_MOST_EXACT_PLACES = 1024  # past that, their amplitudes are most of a baseline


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
            }
        }
    if model.axis in (0, 2) and not model.ground:
        return {"dipoles": {key: getattr(model, key) for key in _DIPOLE_KEYS}}
    numbers = {element: number for number, element in enumerate(model.distinct_elements)}
    elements = [
        {
            "wires": [{**vars(wire), "points_wl": wire.points_wl.tolist()} for wire in each.wires],
            "feed": each.feed,
        }
        for each in numbers
    ]
    return {
        "model": {
            "frequency_hz": model.frequency_hz,
            "elements": elements,
            "element_of_port": [numbers[element] for element in model.elements],
            "ground": model.ground and vars(model.ground),
        }
    }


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
        return PatternArray(
            shape, stored["origin"], ideals, np.array(stored["polarisation"]), types=types
        )
    if "dipoles" in summary:
        return Model(positions_wl=positions_wl, **summary["dipoles"])
    stored = summary["model"]
    elements = [
        Element(tuple(Wire(**wire) for wire in each["wires"]), tuple(each["feed"]))
        for each in stored["elements"]
    ]
    return Model(
        stored["frequency_hz"],
        positions_wl,
        elements=tuple(elements[number] for number in stored["element_of_port"]),
        ground=stored["ground"] and Ground(**stored["ground"]),
    )


def field_arrays(field: Field, folder: str, precision: type[np.complexfloating]) -> Arrays:
    arrays: Arrays = {}
    for number, group in enumerate(field):
        noise = (
            np.abs(group.modes)
            < np.finfo(precision().real.dtype).eps * np.abs(group.modes).max() / 10
        )
        modes = np.where(noise, 0, group.modes).astype(precision)  # zeros pack well
        is_large = len(group.centres_wl) > _MOST_EXACT_PLACES
        amplitudes = group.amplitudes.astype(precision) if is_large else group.amplitudes
        parts = zip(_GROUP_PARTS, (modes, group.centres_wl, amplitudes), strict=True)
        arrays |= {f"{folder}/{number}/{name}": part for name, part in parts}
    return arrays


def read_field(arrays: Arrays, folder: str) -> tuple[Radiators, ...]:
    groups = sum(name.startswith(f"{folder}/") and name.endswith("/modes") for name in arrays)
    return tuple(
        Radiators(*(arrays[f"{folder}/{number}/{part}"] for part in _GROUP_PARTS))
        for number in range(groups)
    )
