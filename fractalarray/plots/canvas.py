"""What all pictures share: a figure that needs no display, and saving."""

import io
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from fractalarray.results.output import Content, OutputFolder, write_files
from fractalarray.text.writing import write_csv
from solver_adapters.errors import InputError


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a figure by itself only once pyplot has been used."""
        return picture_bytes(self)


def new_figure(
    width_in: float, height_in: float, *, layout: Literal["constrained"] | None = "constrained"
) -> Figure:
    figure = _Figure(figsize=(width_in, height_in), dpi=110, layout=layout)
    FigureCanvasAgg(figure)
    return figure


def literal(text: str) -> str:
    """Return users' text so that matplotlib draws it as it is, not as mathematics."""
    if text.startswith("_"):  # a legend would leave it out
        text = f" {text}"
    return "".join(c if c.isprintable() else "?" for c in text).replace("$", r"\$")


def picture_bytes(figure: Figure, kind: str = "png") -> bytes:
    quickly: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
    picture = io.BytesIO()
    # Journals refuse matplotlib's usual Type 3 fonts.
    with warnings.catch_warnings(), rc_context({"pdf.fonttype": 42}):
        # A name in a script that the font lacks spoils the title, not the plot.
        warnings.filterwarnings("ignore", "Glyph .* missing|.* does not support .* natively")
        figure.savefig(picture, format=kind, **quickly)
    return picture.getvalue()


def save_plot(figure: Figure, path: Path, inputs: Iterable[Path] = ()) -> None:
    """Write a picture in the format that its suffix names. `inputs` are the files that it shows."""
    kind, folder = (
        path.suffix.lower().lstrip(".") or "png",
        OutputFolder(path.parent, frozenset(inputs)),
    )
    folder.check([path.name])
    if kind not in ("png", "svg", "pdf", "jpg", "jpeg"):
        raise InputError(f"{path} is not a picture; end the name in .png, .svg, .pdf or .jpg")
    folder.write({path.name: picture_bytes(figure, kind)})


def save_study(
    folder: str | PathLike[str],
    tables: Mapping[str, Iterable[Mapping[str, Any]]],
    figures: Mapping[str, Figure],
    inputs: Iterable[Path] = (),
    kind: str = "",
) -> list[Path]:
    """Write a study's rows as CSV files and its figures as PNG files, each under its name."""
    files: dict[str, Content] = {
        name: partial(write_csv, rows=rows) for name, rows in tables.items()
    }
    files |= {name: picture_bytes(figure) for name, figure in figures.items()}
    return write_files(folder, files, inputs, kind)
