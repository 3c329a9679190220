"""Decks for an openEMS elsewhere: as XML files, or as one script on its Python bindings."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from string import Template
from typing import Any

from solver_adapters.adapter import ExportedFiles
from solver_adapters.band import spell_frequency
from solver_adapters.openems.plan import Domain
from solver_adapters.openems.scene import BANDWIDTH, Part, Scene
from solver_adapters.openems.xml_deck import DECK_NAME, scene_xml
from solver_adapters.running.backends import OTHER_OPEN_FILES
from solver_adapters.running.process import LOG_NAME

XML, SCRIPT = "openems", "openems-python"
SCRIPT_NAME = "simulate.py"

_OPEN_FILES = """\
openEMS holds a file open for each probe, so these runs need up to {0} open files. If `ulimit -n`
shows less, run `ulimit -n {0}` first. Windows allows 512; for more, use WSL. Past the limit,
openEMS prints "Can't open file" and still ends with status 0.

"""
_PORT_RUNS = """\
Each folder is one openEMS run, which drives one port and loads the others. Together they
give the port matrix and the embedded patterns, and from those the field of any excitation.
"""
_EXCITED_RUNS = """\
Each folder is one openEMS run. Those named "part" drive all ports, with the real or the
imaginary parts of the case's excitation. Together they give the field of that excitation.
"""
_RUN_XML = f"""\
Run every deck inside its own folder:

    for run in domain*/; do (cd "$run" && openEMS model.xml > {LOG_NAME} 2>&1); done

or, in PowerShell:

    foreach ($run in Get-ChildItem -Directory domain*) {{
        Push-Location $run; cmd /c "openEMS model.xml > {LOG_NAME} 2>&1"; Pop-Location
    }}

Keep the 2>&1. openEMS warns on standard error when it ignores part of a model, and
fractalarray looks for that in the log.
The warnings about the number of time steps are expected: that number is fixed.
`AppCSXCAD model.xml` shows a model. Its lengths are wavelengths."""
_RUN_SCRIPT = f"""\
Run the script with a Python that has openEMS's bindings:

    python3 {SCRIPT_NAME}

It keeps all that openEMS prints as {LOG_NAME} in each run's folder.
If you add anything that radiates, set `far_field = "box"` under [solver] in the case."""
_TUNE = '''
    def frequencies(self, mesh_hz, others_hz):
        """Lengths are wavelengths of `mesh_hz`. The dumps hold the other frequencies too."""
        self.csx.GetGrid().SetDeltaUnit(299792458.0 / mesh_hz)
        self.fdtd.SetGaussExcite(mesh_hz, HALF_BANDWIDTH_HZ / FREQUENCY_HZ * mesh_hz)
        self.dumped_hz = [mesh_hz, *others_hz]
'''
_PRINTED = '''
    def medium(self, name, start, stop, epsilon, mue, priority, kappa):
        """A dielectric, lossy metal, or the open part of a cell that a slanted edge cuts."""
        filling = self.csx.AddMaterial(name, epsilon=epsilon, mue=mue, kappa=kappa)
        filling.AddBox(start, stop, priority=priority)

    def recording(self, name, start, stop, type, mode):
        """A dump in time, which fractalarray continues past the run's end."""
        self.csx.AddDump(name, dump_type=type, dump_mode=mode, file_type=1).AddBox(start, stop)
'''


def export_scenes(
    format: str, domains: Sequence[Domain[Any]], scenes: dict[str, Scene]
) -> ExportedFiles:
    probes = max(sum("Probe" in part.kind for part in scene.parts) for scene in scenes.values())
    open_files = probes + OTHER_OPEN_FILES
    about = _describe(domains) + _describe_band(scenes) + _OPEN_FILES.format(open_files)
    if format == SCRIPT:
        return ExportedFiles({SCRIPT_NAME: scenes_script(scenes, open_files)}, about + _RUN_SCRIPT)
    decks = {f"{name}/{DECK_NAME}": scene_xml(scene) for name, scene in scenes.items()}
    runs = _EXCITED_RUNS if any("-part" in name for name in scenes) else _PORT_RUNS
    return ExportedFiles(decks, about + runs + _RUN_XML)


def _describe_band(scenes: dict[str, Scene]) -> str:
    """Return a paragraph on the frequencies that each domain holds, if there are several."""
    held = {name.partition("-")[0]: scene for name, scene in scenes.items()}
    if len({each for scene in held.values() for each in (scene.frequency_hz, *scene.band_hz)}) < 2:
        return ""
    lines = ["Each run holds a range of the band. Its lengths are wavelengths of its mesh:", ""]
    for name, scene in held.items():
        hertz = (scene.frequency_hz, *scene.band_hz)
        mesh, start, stop = map(spell_frequency, (hertz[0], min(hertz), max(hertz)))
        lines.append(f"    {name}: {start} to {stop}, on a mesh for {mesh}")
    return "\n".join([*lines, "", ""])


def _describe(domains: Sequence[Domain[Any]]) -> str:
    """Return a paragraph that tells a reader of the decks which elements each domain stands for."""
    lines = ["Distant groups of elements are solved apart, and equal or mirrored ones once:", ""]
    for domain in domains:
        groups = "; ".join(" ".join(map(str, copy.elements + 1)) for copy in domain.copies)
        stands_for = f"elements {groups}" if groups else "a lone dipole, which corrects the others"
        lines.append(f"    {domain.name}: {stands_for}")
    hint = "For one plain model, set `whole_array = true` and `symmetry = false` under [solver]."
    return "\n".join([*lines, "", hint, "", ""])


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
    is_printed = any(part.kind == "Recording" for part in first.parts)
    return Template(Path(__file__).with_name("script.py.template").read_text("utf-8")).substitute(
        frequency_hz=repr(first.frequency_hz),
        kind="Printed" if is_printed else "Wire",
        printed=_PRINTED if is_printed else "",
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
        "Medium": "medium",
        "Metal": "wire",
        "Sheet": "sheet",
        "LumpedElement": "resistor",
        "Excitation": "source",
        "VoltageProbe": "voltage_probe",
        "CurrentProbe": "current_probe",
        "Dump": "dump",
        "Recording": "recording",
    }[part.kind]
    values = "".join(f", {key}={value!r}" for key, value in part.values.items())
    return f"    model.{method}({part.name!r}, {part.start}, {part.stop}{values})"
