"""Which version of result.h5 a result needs. It is written as the oldest that can hold it.

A released reader then opens what it can, and refuses the rest by its version. These lists are what
those readers know, so they never change: any new key or kind makes a result the newest version.
"""

from collections.abc import Collection
from typing import Any

FORMAT_VERSION = 3
# Keys of a case that version 1 does not know. At these values it need not hold them.
_NEWER_KEYS = {"tolerances": {"side_lobe_rise_db": 3.0, "side_lobe_floor_db": -40.0}}
_KEYS_OF_2 = {
    "array": """kind pairs dimension eta a min_spacing aperture generator stages spacing taper
        side_lobe_db nbar count rows row_spacing planar seed file unit columns labels lengths radii
        orientations folder index files touchstone positions amplitudes phases_deg phase_reference
        broadside over_ground incident_power""",
    "element": """kind length radius orientation conductivity stages file wires feed forward
        pattern over_ground incident_power""",
    "beam": "theta_deg phi_deg",
    "ground": "height margin",
    "feed": "drive impedance_ohm steering phase_bits excitations voltages",
    "band": "start stop points",
    "scan": "max_deg",
    "requirements": """min_realised_gain_dbi max_side_lobe_db max_active_vswr max_beamwidth_deg
        max_pointing_error_deg min_efficiency_percent max_aperture nulls""",
    "solver": """name cells_per_wavelength split_gap whole_array one_excitation symmetry periods
        far_field segments coupling options""",
    "tolerances": """directivity_db pattern_rms_db pattern_max_db beam_direction_deg
        half_power_width_percent side_lobe_db side_lobe_rise_db side_lobe_floor_db
        cross_polarisation_db port_current_percent""",
    "regression": """pattern_db directivity_db beam_direction_deg side_lobe_db current_percent
        current_phase_deg impedance_percent""",
}
_CHOICES_OF_2 = {
    ("array", "kind"): """weierstrass cantor carpet gosper uniform random fractal_random table
        imported""",
    ("element", "kind"): "dipole monopole koch wires pattern embedded",
    ("feed", "drive"): "current voltage",
}
_SPACED_IN_2 = "cantor", "carpet", "uniform"  # these took no aperture
_SURVEYED_IN_2 = """realised_gain_dbi peak_side_lobe_db active_vswr half_power_width_deg
    pointing_error_deg efficiency_percent"""


def without_newer_defaults(case: dict[str, Any]) -> dict[str, Any]:
    # Beside requirements, to name a tolerance at its default is to ask for its check.
    for table, defaults in () if "requirements" in case else _NEWER_KEYS.items():
        case[table] = {key: v for key, v in case[table].items() if defaults.get(key) != v}
    return case


def oldest_version(summary: dict[str, Any], datasets: Collection[str]) -> int:
    if not (_case_fits_2(summary["case"]) and _rest_fits_2(summary, datasets)):
        return FORMAT_VERSION
    return 1 if _fits_1(summary) and "ports/voltages_v" not in datasets else 2


def _among(names: Collection[str], known: str) -> bool:
    return set(names) <= set(known.split())


def _case_fits_2(case: dict[str, Any]) -> bool:
    tables = {name: keys for name, keys in case.items() if name != "frequency"}
    if not all(name in _KEYS_OF_2 and _among(tables[name], _KEYS_OF_2[name]) for name in tables):
        return False
    if "aperture" in tables["array"] and tables["array"]["kind"] in _SPACED_IN_2:
        return False
    return all(
        _among([tables[name][key]], known)
        for (name, key), known in _CHOICES_OF_2.items()
        if key in tables[name]
    )


def _rest_fits_2(summary: dict[str, Any], datasets: Collection[str]) -> bool:
    """Released keys may lead to a newer model too, as the name of a NEC file does."""
    model = summary.get("model", {})
    elements = model.get("elements", ())
    surveyed = [key for key in summary.get("surveyed", ()) if not key.startswith("null_")]
    return (
        _among(model, "frequency_hz elements element_of_port ground")
        and _among(model.get("ground") or (), "height_wl margin_wl")
        and all(_among(each, "wires feed") for each in elements)
        and all(_among(w, "points_wl radius_wl conductivity") for e in elements for w in e["wires"])
        and "rotations" not in summary.get("patterns", ())
        and _among(surveyed, _SURVEYED_IN_2)
        and not any(name.endswith(("/surface", "/shares")) for name in datasets)
    )


def _fits_1(summary: dict[str, Any]) -> bool:
    case = summary["case"]
    return (
        "dipoles" in summary
        and case["element"].keys() == {"length", "radius", "orientation"}
        and case["element"]["orientation"] in ("parallel", "collinear")
        and not case["array"].keys() & {"lengths", "radii", "orientations"}
        and not case.keys() & {"band", "scan", "requirements"}
        and case["feed"].keys() == {"drive", "impedance_ohm"}
        and isinstance(case["feed"]["impedance_ohm"], float)
        and not any(case[table].keys() & keys for table, keys in _NEWER_KEYS.items())
    )
