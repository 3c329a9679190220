"""From a model to the fewest runs: distant groups apart, equal groups and mirrored ports once."""

from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from solver_adapters.adapter import Settings
from solver_adapters.constants import Complexes, Indices, Reals
from solver_adapters.model import Model
from solver_adapters.openems.band import DUMP_ALL, SubBand
from solver_adapters.openems.mesher import DomainMesh, Mesher, Workload
from solver_adapters.openems.mirrors import (
    UNFLIPPED,
    Flip,
    MirrorImage,
    Outline,
    component_labels,
    images_on,
    members_by_label,
)
from solver_adapters.openems.scene import Scene, Sources, Timing

REVISION = 3
# An open dipole longer than this scatters strongly, and unlike it transmits.
LONG_DIPOLE_WL = 1.2
_LONG_DIPOLE_GAP_WL = 10.0  # isolated 1.5 λ dipoles this far apart are -44 dB from NEC-2


@dataclass(frozen=True)
class Options:
    """The [solver] keys that openEMS reads. docs/case-keys.md explains them."""

    cells_per_wavelength: float = 20.0
    split_gap: float = 2.5
    whole_array: bool = False
    symmetry: bool = True
    periods: float = 8.0
    far_field: str = "currents"
    revision: int = REVISION
    one_excitation: bool = False

    @classmethod
    def choose(cls, model: Model, settings: Settings) -> Options:
        if model.length_wl > LONG_DIPOLE_WL:
            settings = {"split_gap": _LONG_DIPOLE_GAP_WL, **settings}
        if settings.get("revision") == 2:  # no release had its rules, and its decks are these
            settings = {**settings, "revision": REVISION}
        return cls(**{key.name: settings[key.name] for key in fields(cls) if key.name in settings})

    def recorded(self) -> dict[str, Any]:
        """Return the settings that a result lists. It has `one_excitation` only if that is on."""
        return {key: on for key, on in asdict(self).items() if on or key != "one_excitation"}

    def scaled(self, scale: float) -> Options:
        """Return what the same mesh amounts to at `scale` times the frequency."""
        cells, gap = self.cells_per_wavelength / scale, self.split_gap * scale
        return replace(self, cells_per_wavelength=cells, split_gap=gap)

    def flips(self, model: Model) -> list[Flip]:
        """Return the mirrors that may be used. The first changes nothing."""
        if not self.symmetry:
            return [UNFLIPPED]
        return list(product((1, -1), (1,) if model.ground else (1, -1), (1, -1)))

    def clusters(self, positions_wl: Reals) -> list[Indices]:
        """Group the elements so that those of different groups are more than `split_gap` apart."""
        if self.whole_array:
            return [np.arange(len(positions_wl))]
        near = np.linalg.norm(positions_wl[:, None] - positions_wl, axis=2) <= self.split_gap
        return members_by_label(component_labels(len(near), np.argwhere(np.triu(near))))


@dataclass(frozen=True, eq=False)
class Copy:
    """A domain's position in the array, mirrored by `flip`.

    The domain's port n is the array's port `elements[n]`, turned round if `signs[n]` is −1.
    """

    origin_wl: Reals
    flip: Flip
    elements: Indices
    signs: Reals

    def port_map(self, ports: int) -> Complexes:
        """Return the domain's port currents for one ampere at each of the array's `ports`."""
        return (self.signs[:, None] * (self.elements[:, None] == np.arange(ports))).astype(complex)

    def through(self, image: MirrorImage) -> Copy:
        """Return the same position for another domain, which lies on this one as `image` says."""
        flip = tuple(a * b for a, b in zip(self.flip, image.flip, strict=True))
        signs = self.signs[image.ports] * image.port_signs
        return Copy(self.origin_wl, flip, self.elements[image.ports], signs)


class Group(NamedTuple):
    """Elements that are solved together: their outline about an origin, and where that stands."""

    outline: Outline
    copy: Copy


class MirroredRun(NamedTuple):
    run: str
    image: MirrorImage


@dataclass(frozen=True, eq=False)
class Domain[Mesh: DomainMesh]:
    """A mesh, the `copies` of it in the array, and the sources of its `runs`, by their names.

    Each of the `excitations` is a run in a mirror. Usually there is one for each port. Otherwise
    `blends` (frequency, excitation) adds them up to the only one that is wanted.
    """

    name: str
    mesh: Mesh
    copies: list[Copy]
    runs: dict[str, Sources]
    excitations: list[MirroredRun]
    blends: Complexes | None = None


@dataclass(frozen=True, eq=False)
class RunPlan[Mesh: DomainMesh]:
    """The runs of one sub-band."""

    mesher: Mesher[Mesh]
    band: SubBand
    options: Options
    domains: list[Domain[Mesh]]
    workload: Workload

    @property
    def most_cells(self) -> int:
        return max(domain.mesh.cells for domain in self.domains)

    @property
    def dumped_hz(self) -> tuple[float, ...]:
        """The further frequencies at which the runs record the NF2FF box."""
        wanted = self.mesher.reads_box(self.options) or self.band.settings.get(DUMP_ALL)
        return self.band.frequencies_hz[1:] if wanted and not self.options.one_excitation else ()

    @cached_property
    def scenes(self) -> dict[str, Scene]:
        timing = Timing(self.band.model.frequency_hz, self.options.periods, self.dumped_hz)
        return {
            name: self.mesher.scene(domain.mesh, sources, timing)
            for domain in self.domains
            for name, sources in domain.runs.items()
        }


def plan_runs[Mesh: DomainMesh](mesher: Mesher[Mesh], band: SubBand) -> RunPlan[Mesh]:
    model, settings = band.model, band.settings
    one_dipole = model.ports == 1 and model.features <= {"band"}
    if settings.get("one_excitation") and not one_dipole:
        from solver_adapters.openems import one_excitation

        one_excitation.refuse_obstacles(model, settings)
        options = one_excitation.adjusted(mesher.options(model, settings), settings)
        whole, *others = plan_domains(mesher, model, options)
        domains = [one_excitation.driven(whole, settings), *others]
    else:
        options = mesher.options(model, {**settings, "one_excitation": False})
        domains = plan_domains(mesher, model, options)
    return RunPlan(mesher, band, options, domains, mesher.workload(model, options, domains))


@lru_cache(maxsize=16)  # a solve asks several times, for each sub-band in turn
def plan_domains(mesher: Mesher[Any], model: Model, options: Options) -> list[Domain[Any]]:
    """Return the domains, with runs that drive one port each."""
    flips = options.flips(model)
    distinct: list[Group] = []
    copies: list[list[Copy]] = []
    for group in sorted(mesher.groups(model, options), key=lambda group: len(group.copy.elements)):
        for known, its_copies in zip(distinct, copies, strict=True):
            if images := images_on(known.outline, group.outline, flips):
                its_copies.append(group.copy.through(images[0]))
                break
        else:
            distinct.append(group)
            copies.append([group.copy])
    meshes = mesher.meshes(model, options, distinct)
    copies += [[] for _ in meshes[len(copies) :]]
    return [_with_port_runs(f"domain{n + 1}", mesh, copies[n]) for n, mesh in enumerate(meshes)]


def driven_ports(mesh: DomainMesh) -> list[tuple[int, MirrorImage]]:
    """Return, for each port, the first port whose run gives its response, and in which mirror."""
    ports = range(len(mesh.mirrors[0].ports))
    found: dict[int, tuple[int, MirrorImage]] = {}
    for port in ports:
        if port not in found:
            for image in mesh.mirrors:
                found.setdefault(int(image.ports[port]), (port, image))
    return [found[port] for port in ports]


def _with_port_runs[Mesh: DomainMesh](name: str, mesh: Mesh, copies: list[Copy]) -> Domain[Mesh]:
    driven = driven_ports(mesh)
    sources = {port: Sources.of_port(port, len(driven)) for port, _ in driven}
    names = {port: f"{name}-{each.label}" for port, each in sources.items()}
    runs = {names[port]: sources[port] for port in sorted(sources)}
    excitations = [MirroredRun(names[port], image) for port, image in driven]
    return Domain(name, mesh, copies, runs, excitations)
