"""Whether a model is solved directly, or by coupling its elements through their modes."""

from collections.abc import Callable

from solver_adapters.adapter import Adapter, Settings
from solver_adapters.errors import InputError
from solver_adapters.model import Model

DIRECT, MODAL, AUTO = "direct", "modal", "auto"
MOST_DIRECT = 100  # elements; past this, a direct solve takes many times longer
MOST_SORTS = 64
_FEW = 16  # elements; the check of a modal solve would be much of such an array


class TooCloseError(InputError):
    """Some elements are too close for their modes."""


def is_modal(adapter: Adapter, model: Model, settings: Settings, fits: Callable[[], bool]) -> bool:
    """Decide, or refuse a modal solve that cannot be. `fits` tells whether a direct one could."""
    asked = settings.get("coupling", AUTO)
    if asked not in (DIRECT, MODAL, AUTO):
        raise InputError(f'solver.coupling is {asked!r}; write "direct", "modal" or "auto"')
    if asked == DIRECT or (asked == AUTO and model.ports <= _FEW):
        return False
    if reason := obstacle(adapter, model, settings):
        if asked == MODAL:
            raise InputError(
                f'solver.coupling = "modal" cannot be used, since {reason}. Change that, or set '
                'solver.coupling = "direct"'
            )
        return False
    if asked == MODAL:
        return model.ports > 1
    return model.ports > MOST_DIRECT or not fits()


def obstacle(adapter: Adapter, model: Model, settings: Settings) -> str | None:
    """Return why the model cannot be coupled through modes, if it cannot."""
    if reason := adapter.modal_obstacle(settings):
        return reason
    if model.plate_wl is not None:
        return "ground.margin makes a finite plate, whose currents belong to no one element"
    if (count := len(set(sort_keys(model)))) > MOST_SORTS:
        return (
            f"it solves each different element alone, and {count:,} differ in shape or height, "
            f"where the limit is {MOST_SORTS}"
        )
    return None


def sort_keys(model: Model) -> list[tuple[object, float]]:
    """Return what tells the elements apart when each is alone: its wires and its height."""
    return [
        (element, round(height, 12))
        for element, height in zip(model.elements, model.heights_wl, strict=True)
    ]
