"""The elements and the ground of a model, in words."""

import numpy as np

from fractalarray.imported.model import IMPORTED, Horizon, PatternModel, axis_name
from solver_adapters.model import Model

_NOUNS = {
    "koch": "Koch dipole",
    "wires": "wire element",
    "pattern": "uncoupled element",
    "embedded": "imported element",
}


def noun(kind: str) -> str:
    return _NOUNS.get(kind, kind)


def counted(kind: str, model: Model) -> str:
    return f"{model.ports} {noun(kind)}{'s' * (model.ports > 1)}"


def ground_words(model: Model) -> str:
    """Return "an endless ground" or the size of the plate; nothing in free space."""
    if isinstance(model.ground, Horizon):
        return f"only the half space toward {axis_name(model.ground.normal)}"
    if (plate := model.plate_wl) is not None:
        across, _, along = plate[1] - plate[0]
        return f"a plate of {across:.4g} λ by {along:.4g} λ"
    return "an endless ground" if model.ground else ""


def element_words(kind: str, model: Model) -> str:
    """Return a sentence or two on the elements' size, direction and metal, and on the ground."""
    if isinstance(model, PatternModel):
        words = "Every element has the pattern in the file, with no coupling."
        if model.origin == IMPORTED:
            words = "The ideal element is the mean of the imported embedded patterns."
        return words + " Its power is that of the half space alone." * bool(model.ground)
    first, wires = model.elements[0], [w for each in model.distinct_elements for w in each.wires]
    length = first.topology.lengths_wl.sum()
    if (count := len(model.distinct_elements)) > 1:
        words = f"The {noun(kind)}s differ: there are {count} sizes or directions."
    elif len(first.points_wl) == 2:
        along = np.diff(first.points_wl, axis=0)[0] / length
        on_axis = along.max() == 1
        name = "xyz"[along.argmax()] if on_axis else f"({', '.join(f'{x:z.3g}' for x in along)})"
        words = f"Each {noun(kind)} is {length:.4g} λ long and lies along {name}."
    else:
        size = np.ptp(first.points_wl, axis=0).max()
        words = f"Each {noun(kind)} is {size:.4g} λ across, with {length:.4g} λ of wire."
    if metals := sorted({wire.conductivity for wire in wires if wire.conductivity}):
        words += (
            f" The conductivity is {' and '.join(f'{each / 1e6:.3g}' for each in metals)} MS/m."
        )
    if model.ground:
        words += f" There is {ground_words(model)} at y = {-model.ground.height_wl:z.4g} λ."
    return words
