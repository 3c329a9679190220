"""The rows of complex pairs that GRASP's cuts and grids share. ICOMP says what the pairs are."""

from typing import Any

import numpy as np

from fractalarray.patterns.lines import Lines, complex_pairs
from fractalarray.patterns.polarisation import from_circular, from_ludwig3
from solver_adapters.constants import Reals, squared

ROW = "Re and Im of each component"
_NOTE = "GRASP fields are usually scaled to dBi, but the file does not say so."


def check_basis(lines: Lines, basis: float) -> None:
    if abs(basis) not in (1, 2, 3, 4, 9):
        raise lines.error(
            f"ICOMP is {basis:g}, which gives no level (5 to 8 are ratios); "
            "export θ and φ, circular or co- and cross-polar components (ICOMP 1 to 3)"
        )


def is_near_field(rows: Reals) -> bool:
    """A radial part 60 dB down changes no metric; a larger one is not a far field."""
    return bool(np.abs(rows[:, 4:]).max(initial=0) > 1e-3 * np.abs(rows[:, :4]).max())


def field_of(rows: Reals, phi_deg: Reals, basis: float) -> dict[str, Any]:
    """Return the arguments of `as_labelled` that the rows give."""
    first, second = complex_pairs(rows)
    components = None
    if basis == 1:
        components = first, second
    elif basis == 2:
        components = from_ludwig3(*from_circular(first, second), phi_deg)
    elif basis == 3:
        components = from_ludwig3(first, second, phi_deg)
    lost = f"ICOMP {basis:g} does not fix the field's direction and phase, so only levels are kept."
    return {
        "components": components,
        "power": squared(first) + (0 if abs(basis) == 9 else squared(second)),
        "quantity": "level",
        "absolute": False,
        "notes": (_NOTE,) if components else (_NOTE, lost),
    }
