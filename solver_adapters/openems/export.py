"""Decks for an openEMS elsewhere: as XML files, or as one script on its Python bindings."""

from solver_adapters.adapter import ExportedFiles
from solver_adapters.openems.plan import Domain
from solver_adapters.openems.scene import Scene
from solver_adapters.openems.script import SCRIPT_NAME, scenes_script
from solver_adapters.openems.xml_deck import DECK_NAME, scene_xml

XML, SCRIPT = "openems", "openems-python"

_RUN_XML = """\
Each folder is one openEMS run, which drives one port and loads the others. Together they
give the port matrix and the embedded patterns, and from those the field of any excitation.
Run every deck inside its own folder:

    for run in domain*/; do (cd "$run" && openEMS model.xml); done

The warnings about the number of time steps are expected: that number is fixed.
`AppCSXCAD model.xml` shows a model. Its lengths are wavelengths."""
_RUN_SCRIPT = f"""\
Run the script with a Python that has openEMS's bindings:

    python3 {SCRIPT_NAME}

If you add anything that radiates, set `far_field = "box"` under [solver] in the case."""


def export_scenes(format: str, domains: list[Domain], scenes: dict[str, Scene]) -> ExportedFiles:
    if format == SCRIPT:
        return ExportedFiles({SCRIPT_NAME: scenes_script(scenes)}, _describe(domains) + _RUN_SCRIPT)
    decks = {f"{name}/{DECK_NAME}": scene_xml(scene) for name, scene in scenes.items()}
    return ExportedFiles(decks, _describe(domains) + _RUN_XML)


def _describe(domains: list[Domain]) -> str:
    """Return a paragraph that tells a reader of the decks which elements each domain stands for."""
    lines = ["Distant groups of dipoles are solved apart, and equal or mirrored ones once:", ""]
    for domain in domains:
        groups = "; ".join(" ".join(map(str, copy.elements + 1)) for copy in domain.copies)
        lines.append(f"    {domain.name}: elements {groups}")
    hint = "For one plain model, set `whole_array = true` and `symmetry = false` under [solver]."
    return "\n".join([*lines, "", hint, "", ""])
