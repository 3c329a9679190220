"""An imported array at one frequency: its model, its solution and their audit."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fractalarray.imported import audit
from fractalarray.imported.caveats import (
    SAME_HEIGHT_WL,
    coverage_lacks,
    grid_approximation,
    reader_notes,
)
from fractalarray.imported.findings import AuditedSolution, Finding
from fractalarray.imported.model import IMPORTED, PatternArray, covered_space
from fractalarray.imported.ports import USUAL_OHM, ports_at
from fractalarray.imported.reading import ASTRAY_WL, common_coverage, per_watt
from fractalarray.patterns.embedded import EmbeddedPatterns, expand
from fractalarray.patterns.phase_centre import phase_centre
from fractalarray.patterns.sample_grid import ImagePlane
from fractalarray.units import spell_hertz
from solver_adapters.constants import SPEED_OF_LIGHT, Complexes, Reals, decibels
from solver_adapters.errors import InputError
from solver_adapters.response import Response
from solver_adapters.shape import ArrayShape
from solver_adapters.solution import Approximation, Method

if TYPE_CHECKING:
    from fractalarray.imported.array import ImportedArray

_ALL_THE_POWER = 0.005  # a half space this close to the stated power leaves none for the other
_LEAST_CORRELATION = 0.5  # of the ports' patterns, for their mean to stand for them


class Point:
    """The import at one frequency."""

    def __init__(self, array: ImportedArray, frequency_hz: float) -> None:
        self.array, self.frequency_hz = array, frequency_hz
        self.patterns = array.patterns_at(frequency_hz)
        if not common_coverage(self.patterns).is_like(array.coverage):
            raise InputError(
                f"{self.patterns[0].path} covers another part of the sphere at "
                f"{spell_hertz(frequency_hz)}; export all frequencies alike"
            )
        self.positions_wl = array.placement.positions_m * frequency_hz / SPEED_OF_LIGHT
        self.references_wl = array.placement.references_m * frequency_hz / SPEED_OF_LIGHT
        self.levels = [per_watt(each, array.choices.incident_w) for each in self.patterns]
        self.no_level = next((why for factor, why in self.levels if factor is None), "")
        self.ports = ports_at(array.contents.network, array.pairing, array.names, frequency_hz)

    @cached_property
    def offsets_wl(self) -> Reals:
        """The step from each position to its pattern's phase centre."""
        starts = self.positions_wl - self.references_wl
        offsets = []
        for each, start in zip(self.patterns, starts, strict=True):
            # A file with the wrong phase reference has its centre near zero instead.
            tried = [start, np.zeros(3)] if np.linalg.norm(start) > ASTRAY_WL else [start]
            offsets.append(phase_centre(each, *tried) - start)
        return np.array(offsets)

    @cached_property
    def anchors_wl(self) -> Reals:
        """The points about which the patterns are expanded."""

        def if_far(steps: Reals, limit_wl: float) -> Reals:
            return steps * (np.linalg.norm(steps, axis=-1, keepdims=True) > limit_wl)

        shared = if_far(np.median(self.offsets_wl, axis=0), ASTRAY_WL)
        own = if_far(self.offsets_wl - np.median(self.offsets_wl, axis=0), audit.FARTHEST_CENTRE_WL)
        return self.positions_wl + shared + own

    def field(self, port: int) -> Complexes:
        """Return r·E with the phase at the origin: for one watt, if the files have a level."""
        pattern, factor = self.patterns[port], self.levels[port][0]
        if self.no_level or factor is None:
            factor = 1 / np.abs(self.patterns[0].components).max()
        return factor * pattern.components * pattern.sample_grid.phases(self.references_wl[port])

    @cached_property
    def mirror(self) -> ImagePlane | None:
        if (normal := self.array.normal) is None:
            return None
        first = self.patterns[0]
        return first.sample_grid.fit_mirror(
            self.field(0), self.anchors_wl[0], normal, scalar=first.is_scalar
        )

    @cached_property
    def embedded(self) -> EmbeddedPatterns:
        fields = [self.field(port) for port in range(len(self.patterns))]
        currents = None if self.ports.unknown else self.ports.circuit()[1]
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
    def antenna(self) -> PatternArray:
        array, embedded = self.array, self.embedded
        shape = ArrayShape(
            self.frequency_hz,
            self.positions_wl,
            covered_space(array.normal),
            hull_wl=embedded.hull_wl,
            radii_wl=embedded.radii_wl,
        )
        return PatternArray(shape, IMPORTED, (embedded.mean,), array.polarisation, array)

    @cached_property
    def overlap_w(self) -> Complexes:
        return self.embedded.overlap_w(self.antenna.shape)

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
        if self.array.coverage.closed or self.array.choices.over_ground is not None:
            return self.array.coverage.closed
        return bool((np.abs(self._over_stated - 1) < _ALL_THE_POWER).all())

    @property
    def _over_stated(self) -> Reals:
        """Each pattern's power over that which is stated for it, or NaN."""
        stated = [dict(each.stated_w).get("radiated") or np.nan for each in self.patterns]
        return self.radiated_w / stated

    def solution(self, source_ohm: float | Complexes) -> AuditedSolution:
        """Without S-parameters, the ports stand in as matched to `source_ohm`.

        That keeps the incident waves, and so the realised gain. `lacks` names what it spoils.
        """
        embedded, ports = self.embedded, self.ports
        if ports.unknown:
            ports = replace(ports, reference_ohm=np.full(len(self.patterns), source_ohm + 0j))
        impedance, currents = ports.circuit()
        amplitudes = embedded.blend @ np.linalg.inv(currents)
        radiation_ohm = 2 * amplitudes.conj().T @ self.overlap_w @ amplitudes
        loss = (impedance + impedance.conj().T) / 2 - radiation_ohm
        first, listing = self.patterns[0], self.array.contents.listing
        network = self.array.contents.network
        return AuditedSolution(
            self.antenna.shape,
            Response(impedance, embedded.radiators(amplitudes), loss),
            IMPORTED,
            first.format,
            0.0,
            {"index": listing.index or None, "touchstone": network and network.file},
            tuple(self._approximations()),
            tuple(dict.fromkeys(filter(None, self._notes(source_ohm)))),
            lacks=self._lacks(),
            method=Method("imported embedded patterns", "coupled as in the files"),
            findings=self.findings,
        )

    def _lacks(self) -> dict[str, str]:
        poorest = min(self.patterns, key=lambda each: each.all_polarisations)
        lacks = coverage_lacks(poorest, closed=self.is_closed, table="array")
        if self.no_level:
            lacks |= dict.fromkeys(("realised_gain", "efficiency"), self.no_level)
        if self.ports.unknown:
            lacks |= dict.fromkeys(("s_parameters", "efficiency"), self.ports.unknown)
        if not self.array.placement.stated:
            lacks["positions"] = "no positions are stated; give array.positions"
        if self.mirror and np.ptp(self.positions_wl @ self.mirror.normal) > SAME_HEIGHT_WL:
            lacks["ideal"] = "the elements differ in height over the ground, and share no pattern"
        elif self.embedded.correlation < _LEAST_CORRELATION:
            lacks["ideal"] = (
                f"the ports share no pattern: their mean holds {self.embedded.correlation:.0%} of "
                "their power"
            )
        return lacks

    def _approximations(self) -> list[Approximation]:
        found = [grid_approximation(self.embedded.missed.sum(axis=1).mean())]
        if not self.ports.unknown and (error := self.ports.error):
            words = f"interpolated between the Touchstone file's frequencies, to about {error:.2g}"
            found.append(Approximation("S-parameters", words, decibels(error)))
        return found

    def _notes(self, source_ohm: float | Complexes) -> list[str]:
        array = self.array
        ratios = self._over_stated[np.isfinite(self._over_stated)]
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
            *reader_notes(self.patterns),
            "some excitation meets an open circuit, so the impedance matrix is nearly infinite"
            * self.ports.is_open,
            "with no S-parameters the ports keep the export's terminations, whatever "
            "feed.impedance_ohm is" * bool(self.ports.unknown and np.any(source_ohm != USUAL_OHM)),
        ]

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        array, patterns, names = self.array, self.patterns, self.array.names
        listing, network, pairing = array.contents.listing, array.contents.network, array.pairing
        found = [*listing.findings, *(pairing.findings if pairing else ())]
        accepted: list[tuple[float, float] | None] = [None] * len(names)
        if network and pairing and (whole := self.ports.in_file) is not None:
            labels = [*network.names] or [str(n + 1) for n in range(len(whole))]
            found += audit.network(whole, network.file, labels)
            accepted = [audit.accepted_shares(whole, row) for row in pairing.rows]
        elif network:
            why = "it " + self.ports.unknown.removeprefix(f"{network.file} ")
            found.append(Finding("files", network.file, "", why))
        if not self.no_level:
            scattering = None if self.ports.unknown else self.ports.scattering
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
