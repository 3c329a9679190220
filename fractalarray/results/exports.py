"""Running a case elsewhere: decks go out with `export`, and outputs come back with `compare`."""

import json
import re
from os import PathLike
from pathlib import Path

import numpy as np

from fractalarray.case.edits import list_edits
from fractalarray.case.loading import CaseLike, load_case
from fractalarray.case.schema import Case, check_tables
from fractalarray.results.result import Result
from fractalarray.text.writing import write_csv, write_text
from fractalarray.verdict.solutions import evaluate
from fractalarray.workflow import check_judgeable
from solver_adapters.errors import InputError
from solver_adapters.health import check_ports
from solver_adapters.nec2 import MAIN_DECK, Nec2
from solver_adapters.nec2.cards import Feed, check_limits, segment_count, write_cards
from solver_adapters.openems import OpenEMS, describe_domains, scenes
from solver_adapters.openems.script import SCRIPT_NAME, scenes_script

FORMATS = ("openems", "openems-python", "nec", "csv")
MANIFEST = "fractalarray.json"
_PHYSICS = ("frequency", "array", "beam", "element", "feed")
_HOW_TO_RUN = {
    "openems": (
        "Each folder is one openEMS run, which drives one port and loads the others. "
        "Together they\n"
        "give the port matrix and the embedded patterns, and from those the field of any drive.\n"
        "Run every deck inside its own folder:\n\n"
        '    for run in domain*/; do (cd "$run" && openEMS model.xml); done\n\n'
        "The warnings about the number of time steps are expected: that number is fixed.\n"
        "`AppCSXCAD model.xml` shows a model. Its lengths are wavelengths."
    ),
    "openems-python": (
        "Run the script with a Python that has openEMS's bindings:\n\n"
        f"    python3 {SCRIPT_NAME}\n\n"
        'If you add anything that radiates, set `far_field = "box"` under [solver] in the case.'
    ),
    "nec": "Run the deck in this folder:\n\n    nec2c -i {stem}.nec -o {stem}.out",
}


def export(case: CaseLike, format: str, folder: str | PathLike[str]) -> list[Path]:
    """Write a case as `openems`, `openems-python`, `nec` or `csv`. No solver is needed."""
    loaded, out = load_case(case), Path(folder)
    if format not in FORMATS:
        raise InputError(f"unknown format {format!r}; choose one of {', '.join(FORMATS)}")
    if format == "csv":
        table = out / f"{loaded.name}.csv"
        source = getattr(loaded.array, "file", None)
        if (
            source == table.name
            and table.exists()
            and loaded.path
            and loaded.path.parent.samefile(out)
        ):
            raise InputError(f"{table} is this case's own table; choose another --out")
        return [write_csv(table, _element_rows(loaded))]
    # nec2c takes file names of at most 75 bytes, and a plain one is safe in any shell.
    stem = re.sub(r"[^\w.-]", "_", loaded.name, flags=re.ASCII).lstrip("-.")[:60] or "case"
    try:
        texts = _decks(loaded, format, stem)
    except InputError as error:
        raise InputError(f"{loaded.path or loaded.name}: {error}") from None
    layout = (
        describe_domains(loaded.design.model, loaded.solver.settings()) if format != "nec" else ""
    )
    texts["README.txt"] = (
        f"{layout}{_HOW_TO_RUN[format].format(stem=stem)}\n\nThen get the verdict, "
        "with the same case file:"
        "\n\n    fractalarray compare CASE THIS_FOLDER\n"
    )
    _refuse_overwriting(out, texts)
    manifest = {"format": format, "name": loaded.name, "stem": stem, "case": loaded.to_dict()}
    texts[MANIFEST] = json.dumps(manifest, indent=1) + "\n"
    return [write_text(out / name, text) for name, text in texts.items()]


def export_warnings(case: Case, format: str) -> list[str]:
    """Return what the solver will find hard about an exported case."""
    model = case.design.model
    return (
        check_limits(model, segment_count(model, case.solver.settings())) if format == "nec" else []
    )


def _decks(case: Case, format: str, stem: str) -> dict[str, str]:
    model, settings = case.design.model, case.solver.settings()
    if format == "openems":
        decks = OpenEMS().write_decks(model, settings)
        return {f"{deck.name}/{name}": text for deck in decks for name, text in deck.files.items()}
    if format == "openems-python":
        return {SCRIPT_NAME: scenes_script(dict(scenes(model, settings)))}
    segments = segment_count(model, settings)
    check_limits(model, segments)
    source_ohm = case.feed.impedance_ohm if case.feed.drive == "voltage" else None
    return {
        f"{stem}.nec": write_cards(
            model, segments, Feed(case.design.weights, source_ohm, case.beam.phi_deg)
        )
    }


def _refuse_overwriting(out: Path, texts: dict[str, str]) -> None:
    taken = [name for name in texts if (out / name).exists()]
    if taken and not (out / MANIFEST).exists():
        raise InputError(f"{out / taken[0]} exists and is not from an export; choose another --out")


def _element_rows(case: Case) -> list[dict[str, float]]:
    design = case.design
    places = (design.positions_wl * design.model.wavelength_m).tolist()
    return [
        {
            "element": number,
            **dict(zip(("x_m", "y_m", "z_m"), place, strict=True)),
            "amplitude": float(abs(weight)),
            "phase_deg": float(np.angle(weight, deg=True)),
        }
        for number, (place, weight) in enumerate(zip(places, design.weights, strict=True), 1)
    ]


def compare(
    case: CaseLike,
    path: str | PathLike[str],
    *,
    frequency: float | str | None = None,
    array_axis: str | None = None,
    dipole_axis: str | None = None,
    pattern: int | None = None,
) -> Result:
    """Judge an exported folder that was run elsewhere, or a pattern file from any solver.

    The options are for pattern files; docs/comparing-files.md explains them.
    """
    loaded, place = load_case(case), Path(path)
    if not place.is_dir():
        from fractalarray.verdict.files import compare_file

        return compare_file(
            loaded,
            place,
            frequency=frequency,
            array_axis=array_axis,
            dipole_axis=dipole_axis,
            pattern=pattern,
        )
    if any(option is not None for option in (frequency, array_axis, dipole_axis, pattern)):
        raise InputError(
            f"{place} is a folder; frequency, axes and pattern apply to a pattern file only"
        )
    return _compare_folder(loaded, place)


def _compare_folder(case: Case, folder: Path) -> Result:
    exported, format, stem = _read_manifest(folder)
    if edits := list_edits(exported, case, _PHYSICS):
        raise InputError(
            f"{folder} was exported from another case, {exported.name!r} ({'; '.join(edits[:4])}). "
            "Compare with that case, or export this one and run it"
        )
    check_judgeable(case.design)
    model, settings = case.design.model, exported.solver.settings()
    if format == "nec":
        printed = folder / f"{stem}.out"
        if not printed.is_file():
            raise InputError(
                f"{printed} is missing; run `nec2c -i {stem}.nec -o {stem}.out` in {folder}"
            )
        solution = Nec2().read_outputs(model, settings, {MAIN_DECK: printed})
    else:
        folders = {name: folder / name for name, _ in scenes(model, settings)}
        for run in folders.values():
            if not any(run.glob("deck_*")):
                raise InputError(f"{run} has not been run; {folder / 'README.txt'} says how")
        if case.solver.far_field:
            settings["far_field"] = case.solver.far_field
        solution = OpenEMS().read_outputs(model, settings, folders)
    check_ports(solution)
    return evaluate(case, solution)


def _read_manifest(folder: Path) -> tuple[Case, str, str]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        exported = check_tables(manifest["name"], manifest["case"], None, lambda key: str(path))
        return exported, manifest["format"], Path(manifest["stem"]).name
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is missing or damaged. Name a folder that `fractalarray export` wrote, "
            "or a pattern file"
        ) from error
