"""An array that was solved elsewhere, as a model and its solution at each of its frequencies."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from fractalarray.imported import audit
from fractalarray.imported.caveats import coverage_lacks, grid_approximation, over_band
from fractalarray.imported.embedded import Embedded, expand
from fractalarray.imported.findings import AuditedSolution, Finding
from fractalarray.imported.model import IMPORTED, Horizon, PatternElement, PatternModel, Vector
from fractalarray.imported.pairing import pair_ports
from fractalarray.imported.placement import place, polarisation_of
from fractalarray.imported.reading import Contents, Pattern, at_frequency
from fractalarray.imported.sampled import Mirror
from fractalarray.units import spell_hertz
from solver_adapters.constants import SPEED_OF_LIGHT, Complexes, Reals, decibels
from solver_adapters.errors import InputError
from solver_adapters.solution import Approximation, Response, Solution

USUAL_OHM = 50.0
_ASTRAY_WL = 1.0  # a pattern whose phase centre is farther from its element is expanded about that
_OPEN = 1e-7  # the least loss of an open circuit, which has no impedance matrix without any
_LEAST_LIKENESS = 0.5
_SAME_HEIGHT_WL = 0.01


@dataclass(frozen=True)
class Choices:
    """What a case says of an import beside its files. `positions_m` go by port."""

    frequency_hz: float
    positions_m: tuple[Vector, ...] | None = None
    phase_reference: str | None = None
    broadside: Vector | None = None
    over_ground: bool | None = None
    incident_w: float | None = None
    forced_currents: bool = False
    notes: tuple[str, ...] = ()


class ImportedArray:
    """The geometry is settled at the case's own frequency, and holds at all the others."""

    def __init__(self, contents: Contents, choices: Choices) -> None:
        self.contents, self.choices, self._points = contents, choices, dict[float, _Point]()
        self.names = tuple(port.name for port in contents.listing.ports)
        self.pairing = contents.network and pair_ports(contents.listing, contents.network)
        self.wavelength_m = SPEED_OF_LIGHT / choices.frequency_hz
        patterns = self.patterns_at(choices.frequency_hz)
        self.normal, bounded = half_space_of(patterns)
        if choices.over_ground and self.normal is None:
            raise InputError(
                f"{patterns[0].path} has a field all round, so there is no endless ground; "
                "leave out over_ground"
            )
        self.bounded = bounded if choices.over_ground is None else choices.over_ground
        broadside = self.normal if choices.broadside is None else np.array(choices.broadside)
        self.placement = place(
            contents.listing,
            patterns,
            self.wavelength_m,
            None if choices.positions_m is None else np.array(choices.positions_m),
            choices.phase_reference,
            broadside,
        )
        self.polarisation = polarisation_of(patterns, self.placement.broadside)

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        longest = max(self.contents.patterns, key=len)
        return tuple(each.frequency_hz or self.choices.frequency_hz for each in longest)

    @property
    def reference_ohm(self) -> complex | list[complex]:
        """What the ports are terminated in, at the case's frequency: one impedance, or one each."""
        network = self.point(self.choices.frequency_hz).network
        ohms = network[1].tolist() if network else [USUAL_OHM]
        return ohms if len(set(ohms)) > 1 else ohms[0]

    def no_currents(self, frequency_hz: float) -> str:
        """Say why the ports' currents cannot be chosen freely, if they cannot."""
        point = self.point(frequency_hz)
        return point.no_network or "the ports have no impedance matrix" * point.is_open

    def patterns_at(self, frequency_hz: float) -> list[Pattern]:
        own_hz = self.choices.frequency_hz
        return [at_frequency(each, frequency_hz, own_hz) for each in self.contents.patterns]

    def point(self, frequency_hz: float) -> "_Point":
        if frequency_hz not in self._points:
            self._points[frequency_hz] = _Point(self, frequency_hz)
        return self._points[frequency_hz]

    def at_frequency(self, model: PatternModel, frequency_hz: float) -> PatternModel:
        return self.point(frequency_hz).model

    def solve(self, model: PatternModel, source_ohm: float | Complexes) -> Solution:
        own, *band = (
            self.point(each).solution(source_ohm) for each in (model.frequency_hz, *model.band_hz)
        )
        return over_band(replace(own, model=model), band)


@lru_cache(maxsize=1)
def imported_array(contents: Contents, choices: Choices) -> ImportedArray:
    """Return the last one again after an edit of the case, as in steering."""
    return ImportedArray(contents, choices)


def half_space_of(patterns: list[Pattern]) -> tuple[Reals | None, bool]:
    normal, bounded = patterns[0].half_space()
    for each in patterns[1:]:
        if not np.array_equal(each.half_space()[0], normal) or each.scalar != patterns[0].scalar:  # type: ignore[arg-type]
            raise InputError(
                f"{each.path} and {patterns[0].path.name} differ in the part of the sphere or in "
                "the polarisations that they hold; export all ports alike"
            )
    return normal, bounded


class _Point:
    """The import at one frequency."""

    def __init__(self, array: ImportedArray, frequency_hz: float) -> None:
        self.array, self.frequency_hz = array, frequency_hz
        self.patterns = array.patterns_at(frequency_hz)
        if not np.array_equal(half_space_of(self.patterns)[0], array.normal):  # type: ignore[arg-type]
            raise InputError(
                f"{self.patterns[0].path} covers another part of the sphere at "
                f"{spell_hertz(frequency_hz)}; export all frequencies alike"
            )
        self.positions_wl = array.placement.positions_m * frequency_hz / SPEED_OF_LIGHT
        self.references_wl = array.placement.references_m * frequency_hz / SPEED_OF_LIGHT
        self.levels = [each.per_watt(array.choices.incident_w) for each in self.patterns]
        self.no_level = next((why for factor, why in self.levels if factor is None), "")
        network = array.contents.network
        self.whole_network = network and network.at(frequency_hz)

    @cached_property
    def no_network(self) -> str:
        """Why there are no S-parameters of all the ports."""
        network, pairing = self.array.contents.network, self.array.pairing
        if not (network and pairing):
            return "there is no Touchstone file"
        if not self.whole_network:
            span = " to ".join(dict.fromkeys(map(spell_hertz, network.frequencies_hz[[0, -1]])))
            return f"{network.file} holds {span}, and not {spell_hertz(self.frequency_hz)}"
        if None in pairing.rows:
            return f"{network.file} has no port for {self.array.names[pairing.rows.index(None)]}"
        return ""

    @cached_property
    def network(self) -> tuple[Complexes, Complexes] | None:
        """The S-parameters and their reference impedances, in the patterns' order."""
        if self.no_network or not (self.whole_network and self.array.pairing):
            return None
        rows = np.array(self.array.pairing.rows)
        return self.whole_network[0][np.ix_(rows, rows)], self.whole_network[1][rows]

    @cached_property
    def is_open(self) -> bool:
        """Whether some excitation drives no current: S has an eigenvalue of 1."""
        if not self.network:
            return False
        unit = np.eye(len(self.patterns))
        return bool(np.linalg.svd(unit - self.network[0], compute_uv=False)[-1] < _OPEN)

    def circuit(
        self, scattering: Complexes, reference_ohm: Complexes
    ) -> tuple[Complexes, Complexes]:
        """Return the impedance matrix, and the currents (N, N) for one watt into each port.

        With power waves, I = (a − b) / √R, and the generator behind the reference has 2 √R a.
        """
        unit, roots = np.eye(len(scattering)), np.sqrt(reference_ohm.real)
        currents = np.sqrt(2) * (unit - scattering * (1 - _OPEN * self.is_open)) / roots[:, None]
        return np.sqrt(8) * roots[:, None] * np.linalg.inv(currents) - np.diag(
            reference_ohm
        ), currents

    @cached_property
    def offsets_wl(self) -> Reals:
        """The step from each position to its pattern's phase centre."""
        starts = self.positions_wl - self.references_wl
        offsets = []
        for each, start in zip(self.patterns, starts, strict=True):
            tried = [start, 0 * start][: 1 + (np.linalg.norm(start) > _ASTRAY_WL)]
            fits = [
                each.directions.phase_centre(each.field, at, scalar=each.scalar) for at in tried
            ]
            offsets.append(max(fits, key=lambda fit: fit[1])[0] - start)
        return np.array(offsets)

    @cached_property
    def anchors_wl(self) -> Reals:
        """The points about which the patterns are expanded."""

        def if_far(steps: Reals, limit_wl: float) -> Reals:
            return steps * (np.linalg.norm(steps, axis=-1, keepdims=True) > limit_wl)

        shared = if_far(np.median(self.offsets_wl, axis=0), _ASTRAY_WL)
        own = if_far(self.offsets_wl - np.median(self.offsets_wl, axis=0), audit.FARTHEST_CENTRE_WL)
        return self.positions_wl + shared + own

    def field(self, port: int) -> Complexes:
        """Return r·E with the phase at the origin: for one watt, if the files have a level."""
        pattern, factor = self.patterns[port], self.levels[port][0]
        if self.no_level or factor is None:
            factor = 1 / np.abs(self.patterns[0].field).max()
        return factor * pattern.field * pattern.directions.phases(self.references_wl[port])

    @cached_property
    def mirror(self) -> Mirror | None:
        if (normal := self.array.normal) is None:
            return None
        first = self.patterns[0]
        return first.directions.fit_mirror(
            self.field(0), self.anchors_wl[0], normal, scalar=first.scalar
        )

    @cached_property
    def embedded(self) -> Embedded:
        fields = [self.field(port) for port in range(len(self.patterns))]
        currents = self.circuit(*self.network)[1] if self.network else None
        return expand(
            self.patterns,
            fields,
            self.positions_wl,
            self.anchors_wl,
            self.mirror,
            currents,
            open_mean=self.array.choices.forced_currents,
        )

    @cached_property
    def model(self) -> PatternModel:
        array, embedded = self.array, self.embedded
        return PatternModel(
            self.frequency_hz,
            self.positions_wl,
            elements=(PatternElement((), ideal=(embedded.mean,), polarisation=array.polarisation),),
            ground=None if array.normal is None else Horizon(normal=tuple(array.normal.tolist())),
            origin=IMPORTED,
            hull_wl=embedded.hull_wl,
            radii_wl=embedded.radii_wl,
            source=array,
        )

    @cached_property
    def overlap_w(self) -> Complexes:
        return self.embedded.overlap_w(self.model)

    @cached_property
    def radiated(self) -> Complexes:
        """G (N, N): waves a, in √W, radiate aᴴGa watts."""
        return self.embedded.blend.conj().T @ self.overlap_w @ self.embedded.blend

    @cached_property
    def radiated_w(self) -> Reals:
        """What each pattern carries at its file's own level."""
        factors = np.array([factor or np.nan for factor, _ in self.levels])
        return np.diag(self.radiated).real / factors**2 * (np.nan if self.no_level else 1)

    @cached_property
    def is_closed(self) -> bool:
        """Whether the files hold all that is radiated, as a half space's stated power may show."""
        if self.array.bounded or self.array.choices.over_ground is not None:
            return self.array.bounded or self.array.normal is None
        stated = np.array([each.stated_w.get("radiated") or np.nan for each in self.patterns])
        return bool((np.abs(self.radiated_w / stated - 1) < 0.005).all())

    def solution(self, source_ohm: float | Complexes) -> AuditedSolution:
        """Without S-parameters, the ports stand in as matched to `source_ohm`.

        That keeps the incident waves, and so the realised gain. `lacks` names what it spoils.
        """
        count, embedded = len(self.patterns), self.embedded
        matched = np.zeros((count, count), complex), np.broadcast_to(source_ohm + 0j, count)
        impedance, currents = self.circuit(*self.network or matched)
        amplitudes = embedded.blend @ np.linalg.inv(currents)
        radiation_ohm = 2 * amplitudes.conj().T @ self.overlap_w @ amplitudes
        loss = (impedance + impedance.conj().T) / 2 - radiation_ohm
        first, listing = self.patterns[0], self.array.contents.listing
        network = self.array.contents.network
        return AuditedSolution(
            self.model,
            Response(impedance, embedded.radiators(amplitudes), loss),
            IMPORTED,
            first.format,
            0.0,
            {"index": listing.index or None, "touchstone": network and network.file},
            tuple(self._approximations()),
            tuple(dict.fromkeys(filter(None, self._notes()))),
            lacks=self._lacks(),
            findings=self.findings,
        )

    def _lacks(self) -> dict[str, str]:
        lacks = coverage_lacks(self.patterns[0], closed=self.is_closed, table="array")
        if self.no_level:
            lacks |= dict.fromkeys(("realised_gain", "efficiency"), self.no_level)
        if self.no_network:
            lacks |= dict.fromkeys(("s_parameters", "efficiency"), self.no_network)
        if not self.array.placement.stated:
            lacks["positions"] = "no positions are stated; give array.positions"
        if self.mirror and np.ptp(self.positions_wl @ self.mirror.normal) > _SAME_HEIGHT_WL:
            lacks["ideal"] = "the elements differ in height over the ground, and share no pattern"
        elif self.embedded.likeness < _LEAST_LIKENESS:
            lacks["ideal"] = (
                f"the ports share no pattern: their mean holds {self.embedded.likeness:.0%} of "
                "their power"
            )
        return lacks

    def _approximations(self) -> list[Approximation]:
        found = [grid_approximation(self.embedded.missed.sum(axis=1).mean())]
        if self.network and self.whole_network and (error := self.whole_network[2]):
            words = f"interpolated between the Touchstone file's frequencies, to about {error:.2g}"
            found.append(Approximation("S-parameters", words, decibels(error)))
        return found

    def _notes(self) -> list[str]:
        array, first = self.array, self.patterns[0]
        stated = np.array([each.stated_w.get("radiated") or np.nan for each in self.patterns])
        ratios = (self.radiated_w / stated)[np.isfinite(self.radiated_w / stated)]
        gaps = []
        if self.is_closed and (np.abs(ratios - 1) > audit.MOST_STATED_ERROR).any():
            gaps = [
                f"the patterns integrate to between {ratios.min():.2f} and {ratios.max():.2f} of "
                "the stated radiated powers; the results rest on the patterns"
            ]
        return [
            *gaps,
            *array.choices.notes,
            *array.placement.notes,
            *(array.pairing.notes if array.pairing else ()),
            *(why for factor, why in self.levels if factor and not self.no_level),
            "the ports' levels relative to each other are taken as the files have them"
            * bool(self.no_level),
            f"{first.path.name} states no frequency; it is taken to be the case's"
            * (not first.frequency_hz),
            *(f"{first.path.name}: {note}" for note in first.notes if "placed at" not in note),
            "some excitation meets an open circuit, so the impedance matrix is nearly infinite"
            * self.is_open,
        ]

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        array, patterns, names = self.array, self.patterns, self.array.names
        listing, network, pairing = array.contents.listing, array.contents.network, array.pairing
        found = [*listing.findings, *(pairing.findings if pairing else ())]
        accepted: list[tuple[float, float] | None] = [None] * len(names)
        if network and pairing and self.whole_network:
            whole = self.whole_network[0]
            labels = [*network.names] or [str(n + 1) for n in range(len(whole))]
            found += audit.network(whole, network.file, labels)
            accepted = [audit.accepted_shares(whole, row) for row in pairing.rows]
        elif network:
            found.append(Finding("files", network.file, "", self.no_network.partition(" ")[2]))
        if not self.no_level:
            scattering = self.network[0] if self.network else None
            touchstone = network.file if network else ""
            found += audit.overlap(self.radiated, scattering, patterns, names, touchstone)
            found += audit.stated_powers(
                patterns, names, self.radiated_w, accepted, listing.index, closed=self.is_closed
            )
        if array.placement.stated:
            found += audit.phase_centres(
                self.offsets_wl, array.placement.broadside, patterns, names
            )
        found += audit.sampling(self.embedded.missed, self.mirror, patterns, names)
        apart = bool(np.ptp(self.references_wl, axis=0).any())
        return (*found, *audit.copies(patterns, names, own_references=apart))
