"""The rows of the pages' tables, as text. A figure that a result lacks has no row."""

import json
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

from fractalarray.report.numbers import ABSENT, ROUND_OFF_DB, amount, measured
from fractalarray.results.result import Result

Figures = Mapping[str, Any]

_LONGEST_CASE_LINE = 2000
_BAR_RANGE_DB = 80

# Label, figure, key of the ideal, key of the simulated, unit, digits.
_PAIRS = (
    ("Directivity", "directivity_dbi", "ideal", "simulated", "dBi", 2),
    (
        "Directivity as point sources",
        "directivity_dbi",
        "isotropic",
        "simulated_isotropic",
        "dBi",
        2,
    ),
    ("Beam direction, θ", "beam_direction_deg", "ideal", "simulated", "°", 3),
    ("Half-power width", "half_power_width_deg", "ideal", "simulated", "°", 3),
    ("Peak side lobe", "peak_side_lobe_db", "ideal", "simulated", "dB", 2),
)
# Levels that the ideal array has none of.
_FAULTS = (
    ("Pattern error on the cut, rms", "pattern_error_db", "rms"),
    ("Pattern error on the cut, largest", "pattern_error_db", "max"),
    ("Pattern error on the sphere, rms", "sphere_error_db", "rms"),
    ("Pattern error on the sphere, largest", "sphere_error_db", "max"),
    ("Cross-polarisation", "cross_polarisation_db", None),
    ("Worst active reflection", "worst_active_reflection_db", None),
)
_BUDGET = (
    ("port_currents", "Port currents", "Ideal dipoles with the actual currents, against the ideal"),
    ("element_patterns", "Element patterns", "Real, coupled wires against ideal dipoles"),
    ("numerical", "Numerical", "The solver's approximations, summed in power"),
)


def _figure(figures: Figures, name: str, key: str | None = None) -> Any:
    value = figures.get(name)
    return value if key is None or value is None else value.get(key)


def figure_rows(figures: Figures) -> list[tuple[str, str, str, str]]:
    """Return each figure's label, ideal value, simulated value and their difference."""
    rows = []

    def pair(label: str, ideal: Any, simulated: Any, unit: str, digits: int = 2) -> None:
        change = None if ideal is None or simulated is None else simulated - ideal
        values = amount(ideal, unit, digits), amount(simulated, unit, digits)
        rows.append((label, *values, amount(change, unit.removesuffix("i"), digits, signed=True)))

    for label, name, ideal, simulated, unit, digits in _PAIRS:
        values = _figure(figures, name, ideal), _figure(figures, name, simulated)
        if values != (None, None):
            pair(label, *values, unit, digits)
    angles = [_figure(figures, "peak_side_lobe_deg", key) for key in ("ideal", "simulated")]
    if angles != [None, None]:
        # No difference: either of two near-equal lobes, far apart, may be the highest.
        rows.append(("Peak side lobe, θ", amount(angles[0], "°", 3), amount(angles[1], "°", 3), ""))
    for label, name in (("Gain", "gain_dbi"), ("Realised gain", "realised_gain_dbi")):
        if figures.get(name) is not None:
            pair(label, _figure(figures, "directivity_dbi", "ideal"), figures[name], "dBi")
    for label, name, key in _FAULTS:
        if (level := _figure(figures, name, key)) is not None:
            rows.append((label, "none", amount(level, "dB"), ""))
    if error := figures.get("port_current_error"):
        if error["percent"] <= 100 * 10 ** (ROUND_OFF_DB / 20):
            rows.append(("Port current error", "none", "none", ""))
        else:
            rows += [
                (f"Port current error, {label}", "none", amount(error[key], unit), "")
                for label, key, unit in (
                    (f"worst (port {error['port']})", "percent", "%"),
                    ("amplitude", "amplitude_percent", "%"),
                    ("phase", "phase_deg", "°"),
                )
            ]
    return rows


def health_rows(figures: Figures) -> list[tuple[str, str, str]]:
    """Return the solver's checks on itself: label, exact value, value found."""
    return [
        (label, exact, format(figures[name], style))
        for label, name, exact, style in (
            ("Power radiated over power accepted", "power_balance", "1", ".4f"),
            ("Reciprocity error", "reciprocity_error", "0", ".2g"),
            ("Passivity error", "passivity_error", "0", ".2g"),
        )
        if figures.get(name) is not None
    ]


def budget_rows(figures: Figures) -> list[tuple[str, str, str, int]]:
    """Return each source of error: label, meaning, size, and its bar's length in per cent."""
    if not (budget := figures.get("error_budget_db")):
        return []
    parts = [(label, meaning, budget.get(key)) for key, label, meaning in _BUDGET]
    total = ("Total", "Simulated against ideal", figures["pattern_error_db"]["rms"])
    return [
        (label, meaning, "not sized", 0)
        if size is None
        else (label, meaning, amount(size, "dB", 1), _bar(size))
        for label, meaning, size in (*parts, total)
    ]


def _bar(size_db: float) -> int:
    return min(100, max(0, round(100 * (1 + size_db / _BAR_RANGE_DB))))


def port_rows(result: Result) -> list[list[str]]:
    if result.ports is None:
        return []
    return [
        [
            str(row["port"]),
            *_phasor(row["feed_v"], row["feed_phase_deg"]),
            amount(row["feed_relative_db"], "dB").removesuffix("dB").strip(),
            *_phasor(row["weight"], row["weight_phase_deg"]),
            *_phasor(row["current_a"], row["current_phase_deg"]),
            amount(row["active_resistance_ohm"], digits=1),
            amount(row["active_reactance_ohm"], digits=1),
            amount(row["active_reflection_db"], "dB", 1).removesuffix("dB").strip(),
        ]
        for row in result.ports.table(result.design.weights)
    ]


def _phasor(size: float, phase_deg: float) -> tuple[str, str]:
    return f"{size:#.4g}", amount(phase_deg, digits=1) if size else ABSENT


def case_text(case: Mapping[str, Any]) -> str:
    """Return the case in the form of a case file, with very long values cut short."""

    def lines(table: Mapping[str, Any]) -> list[str]:
        return [
            _shortened(f"{key} = {json.dumps(value, ensure_ascii=False)}")
            for key, value in table.items()
            if not isinstance(value, Mapping)
        ]

    text = lines(case)
    for name, table in case.items():
        if isinstance(table, Mapping) and table:
            text += ["", f"[{name}]", *lines(table)]
    return "\n".join(text)


def _shortened(line: str) -> str:
    if len(line) <= _LONGEST_CASE_LINE:
        return line
    return f"{line[:_LONGEST_CASE_LINE]} … (cut short; result.h5 has all of it)"


def index_row(entry: Mapping[str, Any]) -> dict[str, Any]:
    link = None
    if entry.get("folder") is not None:
        link = quote(str(PurePosixPath(entry["folder"], "report.html")), errors="surrogateescape")
    return {
        "name": entry["name"],
        "solver": entry.get("solver") or ABSENT,
        "passed": bool(entry["passed"]),
        "link": link,
        "error": entry.get("error"),
        "figures": [
            amount(_figure(entry, "directivity_dbi", "ideal"), "dBi"),
            amount(_figure(entry, "directivity_dbi", "simulated"), "dBi"),
            amount(_figure(entry, "pattern_error_db", "rms"), "dB", 1),
            amount(_figure(entry, "pattern_error_db", "max"), "dB", 1),
        ],
        "failures": [
            f"{check['name']}: {measured(check['value'], check['unit'])} "
            f"(limit {measured(check['limit'], check['unit'])})"
            for check in entry.get("checks", ())
            if not check["passed"]
        ],
    }
