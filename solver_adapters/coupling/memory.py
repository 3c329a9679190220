"""How much memory a modal solve needs, and the refusal of one that will not fit."""

from typing import NamedTuple

from solver_adapters.errors import InputError
from solver_adapters.radiation.modal.array import ElementLayout

MOST_WITH_MATRIX = 1024  # elements
_MOST_MATRIX_BYTES = 2e9  # for all frequencies and alternatives
_AT_REST_BYTES = 2e8
_VERDICT_BYTES = 2000  # for each element: its row of the port table, and the far field's sums


class Size(NamedTuple):
    """Elements `element_wl` across, with `modes` each, solved for so many `responses`."""

    layout: ElementLayout
    element_wl: float
    modes: int
    responses: int


def matrix_bytes(size: Size) -> float:
    """Count the interactions, LAPACK's copy of them, and each response's matrices."""
    return 16.0 * len(size.layout) ** 2 * (2 * size.modes**2 + size.responses * (size.modes + 2))


def keeps_matrix(size: Size, free_bytes: float) -> bool:
    fits = matrix_bytes(size) <= min(_MOST_MATRIX_BYTES, free_bytes - _AT_REST_BYTES)
    return fits and len(size.layout) <= MOST_WITH_MATRIX


def check_fits(size: Size, free_bytes: float) -> None:
    """Refuse an array that fits neither with its matrix nor without."""
    if keeps_matrix(size, free_bytes):
        return
    from solver_adapters.radiation.modal.iteration import KEPT_VECTORS
    from solver_adapters.radiation.modal.products import plan_product

    count, plan = len(size.layout), plan_product(size.layout, size.modes, size.element_wl)
    vectors = size.modes * (8 * (KEPT_VECTORS + 10) + 16 * size.responses)
    growing = plan.held_bytes + plan.working_bytes + count * (vectors + _VERDICT_BYTES)
    if _AT_REST_BYTES + growing <= free_bytes:
        return
    share = max(free_bytes - _AT_REST_BYTES, 0) / growing
    fitting = 0.9 * count * (share**0.5 if plan.name == "dense" else share)
    hint = "" if plan.name == "lattice" else "; more would on a lattice in one plane"
    raise InputError(
        f"the array is too large for this machine: {count:,} elements with {size.modes} modes each "
        f"need about {(_AT_REST_BYTES + growing) / 1e9:.1f} GB, and {free_bytes / 1e9:.1f} GB is "
        f"free. About {float(f'{fitting:.2g}'):,.0f} such elements would fit{hint}"
    )
