"""A survey of band and scan as the arrays of result.h5."""

from typing import Any

import numpy as np

from fractalarray.results.stored_model import Arrays, field_arrays, read_field
from fractalarray.verdict.survey.record import Snapshots, Survey

_EXACT = "frequencies_hz", "offsets_deg", "beams", "cut_theta_deg"
_COMPLEX = "reflections", "impedance_ohm"


def survey_arrays(survey: Survey, precision: type[np.complexfloating]) -> Arrays:
    arrays: Arrays = {name: getattr(survey, name) for name in _EXACT}
    arrays["cut_dbi"] = survey.cut_dbi.astype(np.float32)
    for name in _COMPLEX:
        if (values := getattr(survey, name)) is not None:
            arrays[name] = values.astype(precision)
    arrays |= {f"values/{key}": each.astype(np.float32) for key, each in survey.values.items()}
    arrays |= {f"worst/{key}": each for key, each in survey.worst.items()}
    return {f"survey/{name}": values for name, values in arrays.items()}


def snapshot_arrays(snapshots: Snapshots) -> Arrays:
    """They are only drawn, so single precision does."""
    arrays: Arrays = {"snapshots/rows": snapshots.rows, "snapshots/beams": snapshots.beams}
    for number, field in enumerate(snapshots.fields):
        arrays |= field_arrays(field, f"snapshots/{number}", np.complex64)
    return arrays


def read_survey(arrays: Arrays, keys: list[str]) -> Survey:
    """`keys` are those of the metrics, in their order."""
    parts: dict[str, Any] = {name: arrays[f"survey/{name}"] for name in _EXACT}
    parts["cut_dbi"] = arrays["survey/cut_dbi"].astype(float)
    for name in _COMPLEX:
        if (values := arrays.get(f"survey/{name}")) is not None:
            parts[name] = values.astype(complex)
    for group in ("values", "worst"):
        parts[group] = {key: arrays[f"survey/{group}/{key}"].astype(float) for key in keys}
    if (rows := arrays.get("snapshots/rows")) is not None:
        fields = (read_field(arrays, f"snapshots/{number}") for number in range(len(rows)))
        parts["snapshots"] = Snapshots(rows, arrays["snapshots/beams"], tuple(fields))
    return Survey(**parts)
