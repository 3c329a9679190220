"""Scenes as one script for openEMS's own Python bindings."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from string import Template

from solver_adapters.openems.scene import BANDWIDTH, Part, Scene

SCRIPT_NAME = "simulate.py"
_TUNE = '''
    def frequencies(self, mesh_hz, others_hz):
        """Lengths are wavelengths of `mesh_hz`. The dumps hold the other frequencies too."""
        self.csx.GetGrid().SetDeltaUnit(299792458.0 / mesh_hz)
        self.fdtd.SetGaussExcite(mesh_hz, HALF_BANDWIDTH_HZ / FREQUENCY_HZ * mesh_hz)
        self.dumped_hz = [mesh_hz, *others_hz]
'''


def scenes_script(scenes: Mapping[str, Scene], open_files: int) -> str:
    """Return a script with one function a domain, and a table of the runs."""
    domains: dict[str, list[tuple[str, Scene]]] = {}
    for name, scene in scenes.items():
        domains.setdefault(name.partition("-")[0], []).append((name, scene))
    runs = [
        f"    {name!r}: ({domain}, {_sources(scene)[0].name!r}, {scene.stamp!r}),"
        for domain, members in domains.items()
        for name, scene in members
    ]
    first = next(iter(scenes.values()))
    band = any(each.band_hz or each.frequency_hz != first.frequency_hz for each in scenes.values())
    return Template(Path(__file__).with_name("script.py.template").read_text("utf-8")).substitute(
        frequency_hz=repr(first.frequency_hz),
        open_files=open_files,
        bandwidth=repr(BANDWIDTH),
        tune=_TUNE if band else "",
        dumped="self.dumped_hz" if band else "[FREQUENCY_HZ]",
        domains="\n\n".join(
            _domain(name, [s for _, s in members], band) for name, members in domains.items()
        ),
        runs="\n".join(runs),
    )


def _sources(scene: Scene) -> list[Part]:
    """Return the parts of the driven port, which all have one name."""
    return [part for part in scene.parts if part.kind == "Excitation"]


def _domain(name: str, scenes: list[Scene], band: bool) -> str:
    scene = scenes[0]  # a domain's runs differ only in their source and its stamp
    lines = [f"def {name}(model):", f"    model.time_steps({scene.steps})"]
    if band:
        lines.append(f"    model.frequencies({scene.frequency_hz!r}, {_listed(scene.band_hz)})")
    lines.append(f"    model.boundaries({list(scene.boundaries)})")
    for axis, values in zip("xyz", scene.lines_wl, strict=True):
        lines.append(f"    model.mesh_lines({axis!r}, {_listed(values)})")
    for part in scene.parts[:-1]:
        if part.name.startswith("sleeve"):  # the first part of each dipole
            lines.append("")
        if part.kind != "Excitation":
            lines.append(_call(part))
    lines += [
        "",
        "    # Each run switches on one of these.",
        *(_call(part) for each in scenes for part in _sources(each)),
    ]
    return "\n".join([*lines, ""])


def _listed(values: tuple[float, ...]) -> str:
    indent = " " * 8
    text = ", ".join(map(repr, values))
    rows = textwrap.fill(text, 96, initial_indent=indent, subsequent_indent=indent)
    return f"[\n{rows},\n    ]" if values else "[]"


def _call(part: Part) -> str:
    method = {
        "Material": "material",
        "Metal": "wire",
        "Sheet": "sheet",
        "LumpedElement": "resistor",
        "Excitation": "source",
        "VoltageProbe": "voltage_probe",
        "CurrentProbe": "current_probe",
        "Dump": "dump",
    }[part.kind]
    values = "".join(f", {key}={value!r}" for key, value in part.values.items())
    return f"    model.{method}({part.name!r}, {part.start}, {part.stop}{values})"
