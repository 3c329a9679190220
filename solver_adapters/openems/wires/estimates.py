"""The approximations in an openEMS solution of wires, each with what estimates its error."""

from collections.abc import Iterator

from solver_adapters.openems.plan import Options
from solver_adapters.openems.wires.assembly import Assembly
from solver_adapters.openems.wires.outputs import Solved
from solver_adapters.openems.wires.plan import Domain
from solver_adapters.solution import Approximation

_SCATTERING_KNOWN = 0.9


def approximations(
    array: Assembly, options: Options, domains: list[Domain], solved: list[Solved]
) -> Iterator[Approximation]:
    cell = max(domain.staircase.grid.cell_wl for domain in domains)
    if array.model.plate_wl is None:
        yield Approximation(
            "mesh",
            f"cells of λ/{1 / cell:.0f} at the wires; estimated by a thin-wire equation on the "
            "true wires",
            alternative=array.thin_wire_response(),
        )
    yield Approximation(
        "time window",
        f"runs end after at most {max(result.periods for result in solved):.0f} periods",
        size_db=max(result.window_db for result in solved),
    )
    if array.groups.any():
        yield Approximation(
            "split domains",
            f"{array.groups.max() + 1} groups over {options.split_gap:g} λ apart are solved apart, "
            "then coupled through their currents; estimated by a tenth of their open-circuit "
            "scattering",
            alternative=array.response(_SCATTERING_KNOWN),
        )
