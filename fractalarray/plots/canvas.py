"""What all pictures share: a figure that needs no display, and saving."""

import io
import warnings
from pathlib import Path
from typing import Any, Literal

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from fractalarray.text.writing import write_bytes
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
    return "".join(c if c.isprintable() else "?" for c in text).replace("$", r"\$")


def picture_bytes(figure: Figure, kind: str = "png") -> bytes:
    quickly: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
    picture = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks spoils the title, not the plot.
        warnings.filterwarnings("ignore", "Glyph .* missing|.* does not support .* natively")
        figure.savefig(picture, format=kind, **quickly)
    return picture.getvalue()


def save_figure(figure: Figure, path: Path, kind: str = "png") -> Path:
    return write_bytes(path, picture_bytes(figure, kind))


def save_plot(figure: Figure, path: Path) -> None:
    """Write the picture that a user asked for, in the format that its suffix names."""
    kind = path.suffix.lower().lstrip(".") or "png"
    if kind not in ("png", "svg", "pdf", "jpg", "jpeg"):
        raise InputError(f"{path} is not a picture; end the name in .png, .svg, .pdf or .jpg")
    save_figure(figure, path, kind)
