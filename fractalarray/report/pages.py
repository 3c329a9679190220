"""Templates, with their styles and scripts put inline."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from fractalarray._version import __version__
from fractalarray.case.catalogue import lacking
from fractalarray.case.commands import case_command
from fractalarray.case.impedances import spell_ohms
from fractalarray.case.written import spell_length
from fractalarray.plots.charts import signed
from fractalarray.report import numbers
from fractalarray.text.commands import as_flags
from fractalarray.units import spell_hertz

if TYPE_CHECKING:
    from jinja2 import Environment

_HERE = Path(__file__).parent
_USUAL = ("page", "report", "verdict", "plots", "ideal", "array", "ports", "method", "index")


def render(template: str, **values: Any) -> str:
    page = _environment().get_template(template).render(values)
    # A name taken from a file name may hold bytes that are not text, and could not be saved.
    return page.encode("utf-8", "replace").decode("utf-8")


def compile_templates() -> None:
    """Do beforehand what takes most of the time of the first page."""
    for name in _USUAL:
        _environment().get_template(f"{name}.html")


@cache
def _environment() -> Environment:
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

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
        case_lines=numbers.case_lines,
        command=case_command,
        lacking=lacking,
        length_in=lambda length_wl, case, digits=4: spell_length(case, length_wl, digits),
        hertz=spell_hertz,
        measured=numbers.measured,
        minus=signed,
        prose=_prose,
        plain=numbers.plain,
        ohms=spell_ohms,
    )
    return environment


def _inline(name: str) -> Markup:
    return Markup((_HERE / "static" / name).read_text(encoding="utf-8"))


def _prose(text: str) -> Markup:
    """Set what stands between backticks as code."""
    text = as_flags(text)
    parts = text.split("`") if text.count("`") % 2 == 0 else [text]
    return Markup().join(
        Markup("<code>{}</code>").format(part) if n % 2 else signed(part)
        for n, part in enumerate(parts)
    )
