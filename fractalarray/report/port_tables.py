"""The ports as tables of text. Each table is of one excitation, at one frequency and beam."""

from typing import NamedTuple

import numpy as np

from fractalarray.case.written import length_unit
from fractalarray.plots.charts import signed
from fractalarray.report.numbers import ABSENT, amount
from fractalarray.results.result import Result
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import VSWR, reflection_of
from fractalarray.verdict.ports import WORST_LISTED, active_impedance_ohm, spell_vswr
from fractalarray.verdict.survey.snapshots import OWN
from solver_adapters.constants import Complexes, Indices, levels_db

MOST_PORTS = 1024  # that the page lists and draws one by one


class PortRow(NamedTuple):
    port: int
    label: str
    cells: list[str]
    fails: bool = False


class PortTables(NamedTuple):
    """`at_worst` is at the worst point of the limit on the VSWR, `check`, unless that is the case's
    `own`. The `excitations` would give the wanted currents there."""

    check: Check | None
    at_worst: list[PortRow]
    own: list[PortRow]
    excitations: list[PortRow]
    length_unit: str


def port_tables(result: Result) -> PortTables | None:
    if not (ports := result.ports):
        return None
    check = next((each for each in result.requirements if each.metric == VSWR), None)
    limit = reflection_of(check.limit) if check else np.inf
    reflections, at_worst = ports.active()[1], []
    point = result.survey and result.survey.point(VSWR.key)
    if point and OWN not in point.names and point.reflections is not None:
        driven = np.array([point.generators_v, point.currents_a, point.reflections])
        listed = _listed(point.reflections, first=check.port if check else None)
        at_worst = _driven_rows(result, listed, driven, limit)
    listed = np.sort(_listed(reflections))
    driven = np.array([ports.generators_v, ports.currents_a, reflections])
    return PortTables(
        check,
        at_worst,
        _driven_rows(result, listed, driven, limit),
        _excitation_rows(result, listed, ports.forcing(result.design.weights).generators_v),
        length_unit(result.case).name,
    )


def _listed(reflections: Complexes, first: int | None = None) -> Indices:
    """Return the ports from the highest reflection down. The `first` port wins a tie."""
    sizes = np.nan_to_num(np.abs(reflections), nan=-1).round(9)
    if first:
        sizes[first - 1] = np.inf
    order = np.argsort(-sizes, kind="stable")
    return order if len(order) <= MOST_PORTS else order[:WORST_LISTED]


def _driven_rows(result: Result, listed: Indices, driven: Complexes, limit: float) -> list[PortRow]:
    """`driven` has each port's generator voltage, current and reflection, (3, N)."""
    generators_v, currents_a, reflections = driven
    impedances = active_impedance_ohm(reflections, result.case.feed.source_ohm)
    rows = []
    for port in listed.tolist():
        ohms, size = impedances[port], abs(reflections[port])
        active = [ABSENT] * 4
        if np.isfinite(size):
            level = amount(float(levels_db(size)), "dB", 1).removesuffix("dB").strip()
            parts = [amount(each, digits=1) for each in (ohms.real, ohms.imag)]
            active = [*parts, level, spell_vswr(size)]
        cells = [*_phasor(generators_v, port), *_phasor(currents_a, port), *active]
        rows.append(PortRow(port + 1, _label(result, port), cells, bool(size > limit)))
    return rows


def _excitation_rows(result: Result, listed: Indices, generators_v: Complexes) -> list[PortRow]:
    design = result.design
    relative_db = levels_db(np.abs(generators_v) / np.abs(generators_v).max())
    positions = design.positions_wl / length_unit(result.case).size_wl
    rows = []
    for port in listed.tolist():
        relative = None if np.isnan(relative_db[port]) else float(relative_db[port])
        cells = [*_phasor(design.weights, port), *_phasor(generators_v, port)]
        cells.append(amount(relative, "dB").removesuffix("dB").strip())
        cells += [signed(f"{round(each, 9):z.5g}") for each in positions[port]]
        rows.append(PortRow(port + 1, _label(result, port), cells))
    return rows


def _label(result: Result, port: int) -> str:
    labels = result.design.labels
    return labels[port] if labels and labels[port] != str(port + 1) else ""


def _phasor(values: Complexes, port: int) -> tuple[str, str]:
    """A size that is only round-off beside the largest is zero, and has no phase."""
    if np.isnan(value := values[port]):
        return ABSENT, ABSENT
    if abs(value) <= 1e-12 * np.abs(values).max():
        return "0", ABSENT
    return f"{abs(value):#.4g}".rstrip("."), amount(float(np.angle(value, deg=True)), digits=1)
