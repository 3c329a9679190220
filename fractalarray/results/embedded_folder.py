"""A solution's embedded element patterns and S-parameters, laid out as HFSS exports them."""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from fractalarray.case.design import Design, steering
from fractalarray.case.impedances import spell_ohms
from fractalarray.case.schema import Case
from fractalarray.imported.index import JSON_NAME, POWERS
from fractalarray.imported.listing import MOST_PORTS
from fractalarray.patterns.limits import MAX_SAMPLES
from fractalarray.results.exports import has_labels
from fractalarray.results.folder import design_mark
from fractalarray.results.output import EMBEDDED, Content, OutputFolder
from fractalarray.text.writing import write_text
from fractalarray.theory.array_factor import unit_vectors
from fractalarray.verdict.networks import COMMON_OHM, BandMatrices, one_resistance
from solver_adapters.constants import WAVENUMBER, Complexes, Reals
from solver_adapters.errors import InputError
from solver_adapters.radiation.radiators import field_on_grid
from solver_adapters.solution import Solution

MOST_ROWS = 10_000_000  # in all the files, which then take 0.6 GB
_MOST_DIRECTIONS = 200_000
_FEW_ROWS = 1_000_000
_BLOCK_ROWS = 2_000_000
_THETA_STEPS, _PHI_STEPS = 36, 24  # every grid has each 5° of θ and each 15° of φ


def write_embedded(case: Case, design: Design, solution: Solution, folder: Path) -> tuple[str, ...]:
    """Write the folder, with its index last. Return notes on what the files could not hold."""
    for key in ("s_parameters", "realised_gain", "directivity"):
        if key in solution.lacks:
            raise InputError(f"`embedded` has no embedded patterns to write: {solution.lacks[key]}")
    by_hertz = {each.shape.frequency_hz: each for each in (*solution.band, solution)}
    band = [by_hertz[hertz] for hertz in sorted(by_hertz)]
    rows, columns, notes = _grid(band)
    if (reference := one_resistance(case.feed.source_ohm)) is None:
        reference = COMMON_OHM
        notes += (
            f"the embedded patterns and their S-parameters are for {COMMON_OHM:g} Ω at every port, "
            f"and not for the feed's {spell_ohms(case.feed.source_ohm)}, which these files cannot "
            f"state; {case.name}-imported.toml puts the feed back",
        )
    names, ports = _port_names(design), design.shape.ports
    if has_labels(design) and names != design.labels:
        notes += ("the ports' labels are not distinct, printable names, so the files number them",)
    one_watt = np.sqrt(8 * reference) * np.eye(ports, dtype=complex)
    currents = [each.response.currents(one_watt, reference) for each in band]
    positions_m = design.positions_wl * design.shape.wavelength_m
    patterns = [f"port_{port + 1}.ffd" for port in range(ports)]
    touchstone = f"ports.s{ports}p"
    index: dict[str, Any] = {"variation": "Nominal", "element_pattern": {}}
    powers = np.array([_powers_w(*pair) for pair in zip(band, currents, strict=True)])
    keys = [repr(each.shape.frequency_hz) for each in band]
    for port, name in enumerate(names):
        stated = zip(POWERS, powers[..., port].T.tolist(), strict=True)
        index["element_pattern"][name] = {
            "file_name": patterns[port],
            "location": positions_m[port].tolist(),
            **{f"{kind}_power": dict(zip(keys, watts, strict=True)) for kind, watts in stated},
        }
    texts = _patterns(design, band, currents, rows, columns)  # too large to hold all at once
    files: dict[str, Content] = dict.fromkeys(patterns, lambda path: write_text(path, next(texts)))
    comments = (f"Port[{port}] = {name}" for port, name in enumerate(names, 1))
    files[touchstone] = "".join(BandMatrices.of(band, reference).touchstone(comments))
    files["ports.txt"] = _text_index(names, patterns, positions_m)
    files[f"{case.name}-imported.toml"] = _case_text(case, design)
    index |= {"fractalarray_files": list(files), "touchstone_file": touchstone, "model_info": {}}
    files[JSON_NAME] = json.dumps(index, indent=1) + "\n"
    OutputFolder(folder, case.inputs).write(files, EMBEDDED, design_mark(design))
    return notes


def _port_names(design: Design) -> tuple[str, ...]:
    """Return the ports' labels, if they have any that an index can hold, or else numbered names."""
    usable = {
        each.casefold() for each in design.labels if each.isprintable() and each == each.strip()
    }
    if has_labels(design) and len(usable - {""}) == design.shape.ports:
        return design.labels
    return tuple(f"Port{port + 1}" for port in range(design.shape.ports))


def _grid(band: Sequence[Solution]) -> tuple[int, int, tuple[str, ...]]:
    """Return the steps in θ and φ that resolve each element's scattering from the farthest one."""
    shape, files = band[-1].shape, len(band) * band[-1].shape.ports
    if shape.ports > MOST_PORTS or files * _THETA_STEPS * _PHI_STEPS > MOST_ROWS:
        raise InputError(
            f"`embedded` would write {files:,} patterns for {shape.ports:,} ports; the limits are "
            f"{MOST_ROWS // (_THETA_STEPS * _PHI_STEPS):,} and {MOST_PORTS:,}. Use fewer "
            "elements or band.points, or leave `embedded` out"
        )
    sizes = np.array([shape.extent_wl, shape.girth_wl])
    most = min(MOST_ROWS / files, MAX_SAMPLES / len(band) / 2, _MOST_DIRECTIONS)
    reach_wl = sizes.max()
    while math.prod(steps := _steps(np.minimum(sizes, reach_wl))) > most:
        reach_wl *= 0.95
    rows, columns = steps
    if files * rows * (five_degrees := 72 * math.ceil(columns / 72)) <= _FEW_ROWS:
        columns = five_degrees
    note = (
        f"the embedded patterns are exact at their samples, {180 / rows:.3g}° by "
        f"{360 / columns:.3g}°, which resolve the scattering within {reach_wl:.3g} λ of each "
        "element; an import of them states what the rest costs"
    )
    return rows, columns, (note,) if reach_wl < sizes.max() else ()


def _steps(radii_wl: Reals) -> tuple[int, int]:
    """Return the steps for sources within these distances: in all, and across z.

    Harmonics fall below −80 dB within 3 (k r)^(1/3) past k r. The last eighth stays empty, which
    is how an import knows that the samples are enough.
    """
    sizes = WAVENUMBER * radii_wl
    in_theta, in_phi = 8 / 7 * (sizes + 3 * np.cbrt(sizes) + 2)
    rows, columns = math.ceil(in_theta / _THETA_STEPS), math.ceil(2 * in_phi / _PHI_STEPS)
    return rows * _THETA_STEPS, columns * _PHI_STEPS


def _patterns(
    design: Design, band: Sequence[Solution], currents: Sequence[Complexes], rows: int, columns: int
) -> Iterator[str]:
    """Yield each port's .ffd, with the phase referred to its element."""
    theta, phi = np.linspace(0, np.pi, rows + 1), np.linspace(0, 2 * np.pi, columns + 1)
    directions, seen = (
        unit_vectors(theta[:, None], phi),
        design.environment.visible(theta[:, None], phi),
    )
    step = max(1, _BLOCK_ROWS // (len(band) * len(theta) * len(phi)))
    for start in range(0, design.shape.ports, step):
        fields = [
            field_on_grid(each.response.driven(amperes[:, start : start + step]), theta, phi)
            for each, amperes in zip(band, currents, strict=True)
        ]
        for port, by_frequency in enumerate(zip(*fields, strict=True), start):
            parts = [f"0 180 {rows + 1}\n0 360 {columns + 1}\nFrequencies {len(band)}\n"]
            for each, field in zip(band, by_frequency, strict=True):
                paths = directions @ each.shape.positions_wl[port]
                local = np.moveaxis(field * seen * np.exp(-1j * WAVENUMBER * paths), 0, -1)
                numbers = np.ascontiguousarray(local).view(float).ravel() + 0.0
                parts.append(f"Frequency {each.shape.frequency_hz!r}\n")
                parts.append("%.7e %.7e %.7e %.7e\n" * paths.size % tuple(numbers.tolist()))
            yield "".join(parts)


def _powers_w(solution: Solution, currents_a: Complexes) -> Reals:
    """Return the incident, accepted and radiated power (3, N), as the ports account for them."""
    response = solution.response
    accepted = (currents_a.conj() * response.voltages(currents_a)).real.sum(axis=0) / 2
    return np.array(
        [np.ones(len(accepted)), accepted, accepted - response.dissipated_w(currents_a)]
    )


def _text_index(names: Sequence[str], files: list[str], positions_m: Reals) -> str:
    words = ("_".join(name.split()) for name in names)  # blanks part its columns
    rows = zip(words, files, positions_m.tolist(), strict=True)
    lines = (f"{name} {file[:-4]} {x:.16e} {y:.16e} {z:.16e}\n" for name, file, (x, y, z) in rows)
    return "Source Name File Name X Y Z\n" + "".join(lines)


def _case_text(case: Case, design: Design) -> str:
    """Return the case that imports the folder, with this design's weights, feed and limits."""
    tables, weights = case.to_dict(), design.weights
    array = {"kind": "imported", "folder": ".", "broadside": list(design.broadside)}
    unsteered = weights / steering(design.positions_wl, design.beam)
    if np.abs(unsteered.imag).max() < 1e-9 * np.abs(weights).max() and not design.fixed_phases:
        array["amplitudes"] = unsteered.real.round(14).tolist()
    else:
        array["amplitudes"] = np.abs(weights).tolist()
        array["phases_deg"] = np.angle(weights, deg=True).tolist()
        if design.shares is not None and design.is_delayed:  # else such phases would stay fixed
            tables["feed"]["steering"] = "delay"
    tables["feed"].pop("excitations", None)
    tables["tolerances"] = case.tolerances.named()
    kept = ("beam", "feed", "band", "scan", "requirements", "tolerances")
    own = {"frequency": design.shape.frequency_hz, "array": array}
    return tomli_w.dumps(own | {name: tables[name] for name in kept if tables.get(name)})
