"""Templates, with their styles and scripts put inline."""

from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from fractalarray._version import __version__
from fractalarray.case.impedances import spell_ohms
from fractalarray.report import numbers
from fractalarray.units import spell_hertz

_HERE = Path(__file__).parent


def render(template: str, **values: Any) -> str:
    page = _environment().get_template(template).render(values)
    # A name taken from a file name may hold bytes that are not text, and could not be saved.
    return page.encode("utf-8", "replace").decode("utf-8")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_HERE / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # each template is used once, so compiling it is the larger cost
    )
    environment.globals.update(inline=_inline, version=__version__)
    environment.filters.update(
        amount=numbers.amount,
        hertz=spell_hertz,
        measured=numbers.measured,
        plain=numbers.plain,
        ohms=spell_ohms,
    )
    return environment


def _inline(name: str) -> Markup:
    return Markup((_HERE / "static" / name).read_text(encoding="utf-8"))
