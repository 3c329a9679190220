"""How much a pattern file may hold. A 0.25° sphere is a million directions and 100 to 200 MB."""

from solver_adapters.errors import InputError

MAX_BYTES = 1_000_000_000
MAX_SAMPLES = 10_000_000
MAX_LINES = 12_000_000
MAX_PATTERNS = 20_000


def check_counts(place: str, *, samples: float = 0, patterns: float = 0) -> None:
    """Refuse counts past the limits, before anything of that size is built."""
    if samples > MAX_SAMPLES:
        raise InputError(
            f"{place}: {samples:,.0f} samples, and the limit is {MAX_SAMPLES:,} over all "
            "frequencies; export fewer frequencies or directions"
        )
    if patterns > MAX_PATTERNS:
        raise InputError(
            f"{place}: {patterns:,.0f} patterns, and the limit is {MAX_PATTERNS:,}; "
            "export fewer frequencies or variations"
        )
