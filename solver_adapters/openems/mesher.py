"""What the pipeline needs to know about one kind of model.

The pipeline plans the runs (`plan.py`), reads them (`reading.py`) and makes a solution at each
frequency (`solving.py`). A `Mesher` supplies the steps that depend on what the elements are.

A mesh has *samples*: directed edges on which voltages and currents are known. They are those of
the whole domain, including any that lie behind a symmetry wall.
"""

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple, Protocol

from solver_adapters.adapter import Settings
from solver_adapters.constants import Complexes, Reals
from solver_adapters.model import Model
from solver_adapters.openems.mirrors import MirrorImage
from solver_adapters.openems.scene import Scene, Sources, Timing
from solver_adapters.radiation.radiators import Radiators
from solver_adapters.response import PortResponse
from solver_adapters.solution import Approximation, Method

if TYPE_CHECKING:
    from solver_adapters.openems.plan import Domain, Group, Options
    from solver_adapters.openems.solving import Assembly


class Ringing(Enum):
    """What is done about signals that still ring when their run ends."""

    RERUN = auto()  # the run is repeated for longer
    CONTINUE = auto()  # a matrix pencil predicts the rest
    CONTINUE_AS_ERROR = auto()  # likewise, but the rest is an error, since the NF2FF box lacks it


class DomainMesh(Protocol):
    """The mesh of one domain."""

    @property
    def cell_wl(self) -> float:
        """The cell size at the metal."""

    @property
    def cells(self) -> int: ...

    @property
    def walls(self) -> Mapping[int, str]:
        """The boundary, "PEC" or "PMC", of each axis that is meshed only above 0."""

    @property
    def mirrors(self) -> Sequence[MirrorImage]:
        """The mirrors that map its samples onto themselves. The first changes nothing."""

    @property
    def ringing(self) -> Ringing: ...


class Terminals(NamedTuple):
    """The voltages and currents of the ports (port, K), and the currents (sample, K)."""

    voltages_v: Complexes
    port_currents_a: Complexes
    currents_a: Complexes


class Workload(NamedTuple):
    """How many currents a response holds for each port, and the memory that coupling them takes."""

    currents: int
    coupling_bytes: float = 0.0


class CoupledArray(NamedTuple):
    """The whole array's response, with the approximations of its mesh and of its coupling."""

    response: PortResponse
    method: Method
    of_mesh: Sequence[Approximation]
    of_coupling: Sequence[Approximation]
    warnings: tuple[str, ...] = ()


class Mesher[Mesh: DomainMesh](Protocol):
    """The steps for one kind of model, in the order in which the pipeline takes them."""

    def __hash__(self) -> int:
        """Plans are remembered by their mesher."""
        return id(self)

    def options(self, model: Model, settings: Settings) -> Options:
        """Fill in this kind's defaults, and refuse settings that it cannot serve."""

    def groups(self, model: Model, options: Options) -> list[Group]:
        """Split the elements into the groups that are solved apart."""

    def meshes(self, model: Model, options: Options, groups: Sequence[Group]) -> list[Mesh]:
        """Mesh each distinct group. Any further meshes are solved too, but stand for no element."""

    def workload(self, model: Model, options: Options, domains: Sequence[Domain[Mesh]]) -> Workload:
        """Estimate the work of coupling these domains, and refuse too much."""

    def reads_box(self, options: Options) -> bool:
        """Tell whether `couple` needs the NF2FF box at every frequency."""
        return options.far_field == "box"

    def scene(self, mesh: Mesh, sources: Sources, timing: Timing) -> Scene: ...

    def feed_probes(self, mesh: Mesh, port: int) -> list[str]:
        """Name the probes that cannot be silent while this port is driven."""

    def on_samples(
        self, mesh: Mesh, voltages: Complexes, currents: Complexes
    ) -> tuple[Complexes, Complexes]:
        """Turn phasors (frequency, probe), in the scene's order, into (frequency, sample)."""

    def terminals(
        self, mesh: Mesh, voltages: Complexes, currents: Complexes, scale: float
    ) -> Terminals:
        """Find the ports' values from phasors (sample, K) at `scale` times the mesh's frequency."""

    def true_lines_wl(self, mesh: Mesh, drawn_wl: list[Reals]) -> list[Reals]:
        """Return the positions in the model that some coordinates in the deck stand for."""
        return drawn_wl

    def radiators(self, mesh: Mesh, currents_a: Complexes) -> tuple[Radiators, ...]:
        """Return the field of currents (sample, K), which checks the box.

        This is asked only if `far_field` is "currents".
        """

    def couple(self, assembly: Assembly[Mesh]) -> CoupledArray:
        """Join the solved domains into the whole array."""
