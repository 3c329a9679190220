"""Scenes as one script for openEMS's own Python bindings."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from string import Template

from solver_adapters.openems.scene import BANDWIDTH, Part, Scene

SCRIPT_NAME = "simulate.py"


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
    return Template(Path(__file__).with_name("script.py.template").read_text("utf-8")).substitute(
        frequency_hz=repr(first.frequency_hz),
        open_files=open_files,
        bandwidth=repr(BANDWIDTH),
        domains="\n\n".join(
            _domain(name, [s for _, s in members]) for name, members in domains.items()
        ),
        runs="\n".join(runs),
    )


def _sources(scene: Scene) -> list[Part]:
    """Return the parts of the driven port, which all have one name."""
    return [part for part in scene.parts if part.kind == "Excitation"]


def _domain(name: str, scenes: list[Scene]) -> str:
    scene = scenes[0]  # a domain's runs differ only in their source and its stamp
    lines = [f"def {name}(model):", f"    model.time_steps({scene.steps})"]
    lines.append(f"    model.boundaries({list(scene.boundaries)})")
    for axis, values in zip("xyz", scene.lines_wl, strict=True):
        listed = textwrap.fill(
            ", ".join(map(repr, values)), 96, initial_indent=" " * 8, subsequent_indent=" " * 8
        )
        lines.append(f"    model.mesh_lines({axis!r}, [\n{listed},\n    ])")
    for part in scene.parts[:-1]:
        if part.kind != "Excitation":
            lines += [""] * part.name.startswith("sleeve") + [_call(part)]
    lines += [
        "",
        "    # Each run switches on one of these.",
        *(_call(part) for each in scenes for part in _sources(each)),
    ]
    return "\n".join([*lines, ""])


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
