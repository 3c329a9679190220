"""Users' words, as they are compared and as messages quote them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_LONGEST_SHOWN = 60


def fold(word: str) -> str:
    """Return one spelling of a key or a choice: "Theta deg" and "theta-deg" give "theta_deg"."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", word).casefold().strip())


def shown(value: object) -> str:
    """Return a user's value for a message, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}…"


def row_labels(cells: Iterable[str]) -> list[str]:
    """Return each row's name. One that is empty or repeated gets the row's number too."""
    texts = [" ".join(cell.split()) for cell in cells]
    counts = Counter(texts)
    return [
        text if text and counts[text] == 1 else f"{text} (row {number})".strip()
        for number, text in enumerate(texts, 1)
    ]
