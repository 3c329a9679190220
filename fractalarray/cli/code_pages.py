"""Spelling out what an output stream's encoding lacks, as cp1252 lacks λ."""

import codecs
import re
import sys
import unicodedata

_HANDLER = "fractalarray.spell"
# A case file reads "lambda", "ohm", "deg" and "um" too, so a printed case still runs.
_SPELLINGS = {
    "λ": "lambda", "Ω": "ohm", "°": " deg", "µ": "u", "μ": "u", "−": "-", "–": "-", "±": "+/-",
    "×": "x", "·": "*", "→": "->", "…": "...", "≤": "<=", "≥": ">=", "≈": "~", "²": "^2",
    "√": "sqrt", "‘": "'", "’": "'", "“": '"', "”": '"', "„": '"',
}  # fmt: skip


def _spelling(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(character, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    return character.encode("ascii", "backslashreplace").decode()


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelling, error.object[error.start : error.end])), error.end


codecs.register_error(_HANDLER, _spell)


def spell_out_on_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_HANDLER)


def as_printed(text: str) -> str:
    """Return text as standard output will spell it, so that a table can measure its columns."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _HANDLER).decode(encoding)


def printable(text: str) -> str:
    """Return users' text without the control characters that could steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
