"""A case: an array, its elements, ground and feed, the solver, and what counts as a pass."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fractalarray import arrays, elements
from fractalarray.case.board import PrintedBoard
from fractalarray.case.building import build_design, with_feed
from fractalarray.case.decks import whole_deck_design, with_deck_keys, with_fixed_phases
from fractalarray.case.design import Design
from fractalarray.case.feed import Feed, FeedError
from fractalarray.case.from_files import (
    design_from_files,
    has_files,
    with_equal_waves,
    with_implied_keys,
)
from fractalarray.case.inputs import named_files
from fractalarray.case.specification import Band, Requirements, Scan
from fractalarray.case.table_reading import SPECIFICATION, TABLES, Locator, read_tables
from fractalarray.case.tables import Beam, GroundPlane, RegressionLimits, Solver, Tolerances
from fractalarray.case.written import units_of
from fractalarray.elements.base import LENGTHS_WL
from fractalarray.elements.patch import SIZES, Patch
from fractalarray.imported.model import axis_name
from fractalarray.text.headings import HERTZ
from fractalarray.theory.array_factor import angles
from fractalarray.units import argument_in_units
from solver_adapters.constants import SPEED_OF_LIGHT
from solver_adapters.environment import UP
from solver_adapters.errors import GroundError, InputError

_LIKELY_MHZ = 1e5  # a plain frequency under this was probably not meant in hertz


@dataclass(frozen=True)
class Case:
    """A checked case, with all lengths in wavelengths. `load_case` and `make_case` build one.

    `as_given` has, by table, the keys of which `to_dict` loses something, such as a unit.
    None stands for a key or a table that the kind of element implied.
    `units` has those that `as_given` lacks: the frequency's, and all of a stored case's.
    `inputs` are the files that it, or the case that it was edited from, reads.
    """

    name: str
    frequency_hz: float
    """The design frequency."""
    array: arrays.ArrayKind
    beam: Beam
    element: elements.ElementKind
    feed: Feed
    solver: Solver
    tolerances: Tolerances
    regression: RegressionLimits
    path: Path | None = field(default=None, compare=False)
    as_given: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    ground: GroundPlane | None = None
    band: Band | None = None
    scan: Scan | None = None
    requirements: Requirements | None = None
    inputs: frozenset[Path] = field(default=frozenset(), compare=False, repr=False)
    board: PrintedBoard | None = None
    tuning_note: str = field(default="", compare=False, repr=False)
    beam_is_peak: bool = field(default=False, compare=False, repr=False)
    units: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @cached_property
    def design(self) -> Design:
        """The elements' positions and weights, and the ideal pattern."""
        if has_files(self):
            return with_equal_waves(with_feed(design_from_files(self), self.feed), self)
        if isinstance(self.array, arrays.WholeDeck):
            return with_fixed_phases(with_feed(whole_deck_design(self), self.feed))
        layout = self.array.layout()
        band_hz = self.band.frequencies_hz if self.band else ()
        design = build_design(
            self.frequency_hz,
            layout,
            self.beam,
            self.sized_element,
            self.ground,
            band_hz,
            self.board,
        )
        notes = (*design.notes, *self.element.notes, *filter(None, [self.tuning_note]))
        return with_feed(replace(design, notes=notes), self.feed)

    @cached_property
    def key_units(self) -> Mapping[str, Any]:
        return units_of(self)

    @property
    def needs_tuning(self) -> bool:
        return isinstance(self.element, Patch) and bool(self.element.left_out)

    def with_sizes(self, keys: Mapping[str, str], note: str) -> Case:
        """Return the same case with sizes for those that it left out, and a note on them."""
        return replace(self.edit(element=keys), path=self.path, tuning_note=note)

    @property
    def sized_element(self) -> elements.ElementKind:
        """The element, with the formulas' values for any sizes that are still left out."""
        if not (isinstance(self.element, Patch) and self.board and self.element.left_out):
            return self.element
        feed_ohm = complex(np.mean(self.feed.source_ohm)).real
        return self.element.designed(self.board.substrate, self.board.thickness, feed_ohm)

    @property
    def patch_sizes(self) -> dict[str, float] | None:
        """The sizes of a patch in metres, as JSON gives them; None unless all are one patch."""
        if not isinstance(patch := self.sized_element, Patch) or self.array.layout().own:
            return None
        wavelength_m = SPEED_OF_LIGHT / self.frequency_hz
        sizes = {key: getattr(patch, key) * wavelength_m for key in (*SIZES, "pin_radius")}
        return {f"{key}_m": float(f"{size:.12g}") for key, size in sizes.items()}

    def ideal_design(self) -> Design:
        """Return the design with its ideal, for which an isolated element may have to be solved."""
        if not self._ideal_designs:
            self._ideal_designs.append(self.design.with_isolated())
        return self._ideal_designs[0]

    @cached_property
    def _ideal_designs(self) -> list[Design]:
        return []

    @property
    def seeks_peak(self) -> bool:
        """Whether the beam is left to the peak of a deck, which only a solve can find."""
        is_deck = isinstance(self.array, arrays.WholeDeck) or (
            isinstance(self.element, elements.Wires)
            and self.element.stands_upright(grounded=bool(self.ground))
        )
        return is_deck and not self.beam.is_aimed

    def aimed(self, solved: Design) -> Case:
        """Return the case with the beam that its solved design found, if it left that open."""
        if not self.seeks_peak:
            return self
        found = {"theta_deg": solved.theta_deg, "phi_deg": solved.phi_deg}
        as_given = {**self.as_given, "beam": {}}
        beam = self.beam.model_copy(update=found)
        return replace(self, beam=beam, as_given=as_given, beam_is_peak=True)

    @property
    def is_specified(self) -> bool:
        """Whether the case asks about more than the ideal at one frequency and one beam."""
        return any(getattr(self, table) for table in SPECIFICATION)

    @property
    def pattern_limit_db(self) -> float | None:
        """The limit on the pattern's rms error. Beside requirements it has no default."""
        if isinstance(self.array, arrays.WholeDeck):
            return None
        judged = not self.requirements or "pattern_rms_db" in self.tolerances.named()
        return self.tolerances.pattern_rms_db if judged else None

    def at_one_point(self) -> tuple[Case, tuple[str, ...]]:
        """Return the case for a study at its own frequency and beam, and a note if that is less."""
        if not (tables := [f"[{table}]" for table in SPECIFICATION if getattr(self, table)]):
            return self, ()
        note = f"this study is at the case's own frequency and beam, without {', '.join(tables)}"
        return replace(self, band=None, scan=None, requirements=None), (note,)

    @property
    def source(self) -> Path | str:
        """What a message calls the case: its file, or else its name."""
        return self.path or self.name

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None

    def design_at(self, frequency: float | str | None) -> Design:
        """Return the design, or the same metal at the frequency that an argument gives."""
        given = self.frequency_hz if frequency is None else frequency
        if (hertz := argument_in_units("frequency", given, HERTZ)) == self.frequency_hz:
            return self.design
        if problem := self.size_problem(hertz):
            raise InputError(f"`frequency`: {problem}")
        return self.design.at_frequency(hertz)

    def size_problem(self, frequency_hz: float) -> str:
        """Say why the elements cannot be modelled at another frequency, if they cannot."""
        if has_files(self):
            return ""
        size_wl = self.design.model.elements[0].diameter_wl * frequency_hz / self.frequency_hz
        if LENGTHS_WL[0] <= size_wl <= LENGTHS_WL[1]:
            return ""
        return (
            f"at {frequency_hz:g} Hz the elements are {size_wl:.3g} λ long, and the limits are "
            f'{LENGTHS_WL[0]} and {LENGTHS_WL[1]} λ; give the unit, as in "1.2 GHz"'
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the case as the tables of a case file, defaults included.

        Beside requirements only the tolerances that are named count, so only those are given.
        """
        tables = {
            name: getattr(self, name).model_dump(mode="json", exclude_none=True)
            for name in ("array", *TABLES)
            if getattr(self, name)
        }
        if self.requirements:
            tables["tolerances"] = self.tolerances.named()
        if isinstance(self.array, arrays.WholeDeck):
            tables["tolerances"] = {}
        if self.seeks_peak:
            tables["beam"] = self.beam.model_dump(mode="json", exclude_unset=True)
        return {"frequency": self.frequency_hz, **tables}

    def edit(self, name: str | None = None, **changes: Any) -> Case:
        """Return a copy with some keys changed, as in `edit(array={"dimension": 1.9})`.

        None removes a key or a table. A table with a `kind` or a `file` replaces the whole one.
        At another frequency, each length keeps the unit that it was given in.
        """
        tables = self.to_dict() | {"tolerances": self.tolerances.named()}
        for key in tables.keys() & self.as_given.keys():
            given = self.as_given[key]
            tables[key] = None if given is None else _merged(tables[key], given)
        if isinstance(changes.get("array"), Mapping) and "rows" in changes["array"]:
            tables["array"].pop("labels", None)  # they were those of other rows
        if isinstance(beam := changes.get("beam"), Mapping):
            tables["beam"] = _merged(tables["beam"], self.beam.edited(beam))
        feed = changes.get("feed")
        if isinstance(feed, Mapping) and {"excitations", "voltages"} & set(feed):
            stale = {"excitations": None, "voltages": None}
            if self.feed.drive == "current":
                stale["drive"] = None
            tables["feed"] = _merged(tables["feed"], stale)
        for key, value in changes.items():
            if isinstance(value, Mapping):
                kept = None if {"kind", "file"} & set(value) else tables.get(key)
                value = _merged(kept or {}, value)
            tables[key] = value
        return _named_case(name or self.name, tables, self.inputs)


def _merged(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in {**table, **changes}.items() if value is not None}


def make_case(name: str = "case", **tables: Any) -> Case:
    """Build a case from the keys and tables of a case file, given as numbers, text and dicts."""
    return _named_case(name, tables, frozenset())


def _named_case(name: str, tables: Mapping[str, Any], inputs: frozenset[Path]) -> Case:
    if not name.strip(". ") or set(name) & set("/\\\0"):
        raise InputError(f"case {name!r}: the name is used for files; give one without slashes")
    return parse_case(name, tables, None, lambda key: f"case {name!r}", inputs)


def parse_case(
    name: str,
    data: Mapping[str, Any],
    path: Path | None,
    locate: Locator,
    inputs: frozenset[Path] = frozenset(),
) -> Case:
    """Check the tables, and that the array they describe can be built."""
    case = replace(check_tables(name, data, path, locate), inputs=inputs | named_files(data, path))
    try:
        case.sized_element  # noqa: B018
    except ValueError as error:
        raise InputError(f"{locate('element')}: element: {error}") from None
    try:
        case = with_deck_keys(with_implied_keys(case))
        design = case.design
        case.feed.check_fits(design.shape, case.scan, case.requirements)
        _check_polarisation(design, case.requirements)
    except FeedError as error:
        raise InputError(f"{locate(error.key)}: {error}") from None
    except ValueError as error:
        place = ("board" if case.board else "ground") if isinstance(error, GroundError) else "array"
        place = "element" if case.element.kind == "pattern" else place
        slip = ""
        if case.frequency_hz < _LIKELY_MHZ and "frequency" not in case.units:
            slip = f'. The frequency is {case.frequency_hz:g} Hz; give its unit, as in "900 MHz"'
        raise InputError(f"{locate(place)}: {error}{slip}") from None
    if case.beam.elevation_deg is not None and design.environment.normal != UP:
        raise InputError(
            f"{locate('beam.elevation_deg')}: elevation_deg is measured from a ground, and there "
            "is none toward −y; add [ground], or give theta_deg and phi_deg"
        )
    if has_files(case) and not design.environment.in_front(*angles(design.beam)):
        raise InputError(
            f"{locate('beam')}: the beam at θ = {design.theta_deg:g}°, φ = {design.phi_deg:g}° "
            f"lies outside the patterns' half space, toward {axis_name(design.up)}; point it there"
        )
    if not design.environment.in_front(*angles(design.beam)):
        raise InputError(
            f"{locate('beam.phi_deg')}: the beam at φ = {design.phi_deg:g}° points into the "
            "ground, which lies toward −y; give a phi_deg from 0 to 180"
        )
    for end in ("start", "stop") if case.band else ():
        if problem := case.size_problem(getattr(case.band, end)):
            raise InputError(f"{locate(f'band.{end}')}: band.{end}: {problem}, or narrow the band")
    return case


def _check_polarisation(design: Design, asked: Requirements | None) -> None:
    wanted = design.wanted
    if wanted and wanted.is_along_broadside:
        problem = (
            f"the array looks along {wanted.name}, and no field lies that way; name another axis"
        )
        raise FeedError("beam.polarisation", problem)
    if asked and asked.max_cross_polar_db is not None and not wanted:
        problem = 'say what is wanted, as in polarisation = "rhcp" or "x" under [beam]'
        raise FeedError("requirements.max_cross_polar_db", problem)
    if asked and asked.max_axial_ratio_db and wanted and not wanted.hand:
        problem = (
            f"it is for circular polarisation, and the beam is {wanted}; use max_cross_polar_db"
        )
        raise FeedError("requirements.max_axial_ratio_db", problem)


def check_tables(name: str, data: Mapping[str, Any], path: Path | None, locate: Locator) -> Case:
    """Check the tables alone. A stored case needs no more, and its files may be gone."""
    return Case(name, path=path, **read_tables(data, path, locate))
