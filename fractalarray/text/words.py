"""Users' words, as they are compared and as messages quote them."""

import re
import unicodedata

_LONGEST_SHOWN = 60


def fold(word: str) -> str:
    """Return one spelling of a key or a choice: "Theta deg" and "theta-deg" give "theta_deg"."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", word).casefold().strip())


def shown(value: object) -> str:
    """Return a user's value for a message, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}…"
