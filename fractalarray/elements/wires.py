"""An element of any polylines, written in the case or read from a NEC file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_serializer, model_validator

from fractalarray.elements.base import (
    Conductivity,
    Orientation,
    direction,
    is_list,
    shortest_turn,
)
from fractalarray.elements.circuit import LineKeys, Loadable, PortKeys, WireAndShare, listed
from fractalarray.elements.isolated import feed_direction
from fractalarray.text.keys import (
    Coordinate,
    MetricLength,
    Wavelengths,
    file_to_read,
)
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError
from solver_adapters.model import Element, Wire
from solver_adapters.topology import JOINT_WL

if TYPE_CHECKING:
    from fractalarray.elements.nec_file import NecDeck

MOST_POINTS = 2_000
LARGEST_WL = 20
_EXAMPLE = "wires = [[[-0.23, 0, 0], [0.23, 0, 0]]]"


def _polylines(wires: Any) -> Any:
    if not is_list(wires) or not len(wires):
        raise ValueError(f"expected a list of wires, as in {_EXAMPLE}")
    for number, wire in enumerate(wires, 1):
        if not (is_list(wire) and len(wire) > 1 and all(is_list(p) and len(p) == 3 for p in wire)):
            raise ValueError(
                f"wire {number} must be two or more points [x, y, z], as in {_EXAMPLE}"
            )
    if (count := sum(map(len, wires))) > MOST_POINTS:
        raise ValueError(f"there are {count:,} points; the limit is {MOST_POINTS:,}. Use fewer")
    return [[list(point) for point in wire] for wire in wires]


_PORTS = listed(PortKeys, "{wire = 1, at = 0.5}")
_LINES = listed(LineKeys, '{from = [1, 0.5], to = [2, 0.5], ohms = 300, length = "1 m"}')
_OneOrEach = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])


class Wires(Loadable):
    """Any [wires](elements.md#wires), such as a Yagi or a loop. Give `file` or `wires`.

    Reading `file` fills the other keys, and keeps only the file's name, so that a result stands
    alone.
    """

    file: str | None = None
    """A [NEC deck](nec-decks.md#a-deck-as-an-element), relative to the case file."""
    cards: tuple[str, ...] | None = None
    """That deck's cards, which give the wires their segments, loads, lines and ground."""
    wires: Annotated[tuple[tuple[tuple[Coordinate, ...], ...], ...], BeforeValidator(_polylines)]
    """Polylines about the element's position, each a list of two or more points [x, y, z]. There
    may be 2,000 points, within 20 λ."""
    radius: Annotated[tuple[Wavelengths, ...], _OneOrEach] = (0.005,)
    """One value, or one for each wire."""
    feed: WireAndShare = (1, 0.5)
    """The fed wire, counted from 1, and how far along its length the port is. `[1, 0]` feeds a wire
    that starts on the ground."""
    ports: Annotated[tuple[PortKeys, ...], _PORTS, Field(min_length=1)] | None = None
    """One port or more, each as `{wire = 1, at = 0.5}`, in place of `feed`."""
    lines: Annotated[tuple[LineKeys, ...], _LINES] | None = None
    """[Lines](feeds.md#loads-and-lines) between gaps in the wires, such as
    `{from = [1, 0.5], to = [2, 0.5], ohms = 300, length = "1 m", crossed = true}`."""
    forward: Orientation | None = None
    """The direction in these coordinates that is turned to broadside, +y. By default y."""
    orientation: Orientation | None = None
    """The [direction](elements.md#orientation) to which the fed wire is turned after that."""
    conductivity: Annotated[tuple[Conductivity, ...], _OneOrEach, Field(min_length=1)] | None = None
    """The [metal](elements.md#metal-and-loss): one, or one for each wire. By default perfect."""

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, keys: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        context = info.context or {}
        # The dump of a case has `feed` at its default.
        is_given = context.get("typed") or not np.array_equal(keys.get("feed", ()), (1, 0.5))
        if keys.get("ports") is not None and "feed" in keys and is_given:
            raise ValueError("both feed and ports give the ports; keep one")
        if "cards" in keys and "wires" not in keys and context.get("typed"):
            raise ValueError("cards are filled in from file; give file, and leave them out")
        ask = f'give the element, as in {_EXAMPLE} or file = "yagi.nec"'
        if not (path := file_to_read(keys, info, "wires", ask)):
            return keys
        read = _file_keys(path, context["wavelength_m"])
        if keys.keys() & {"feed", "ports"}:
            read = {key: value for key, value in read.items() if key not in ("feed", "ports")}
        return {**read, **keys, "file": path.name}

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        count = len(self.wires)
        for name, values in (("radius", self.radius), ("conductivity", self.conductivity or [0])):
            if len(values) not in (1, count):
                raise ValueError(
                    f"{name} has {len(values)} values for {count} wires; give one, or one a wire"
                )
        if deck := self.deck:
            if len(deck.element.wires) != count:
                raise ValueError("these are not the wires of the deck; set cards to None as well")
            if deck.ground and (self.forward or self.orientation):
                raise ValueError(
                    "a deck with a ground stays upright; leave out forward and orientation, and "
                    "turn it with array.rotations_deg"
                )
        sites = {
            "feed is": [self.feed],
            "a port is at": [(each.wire, each.at) for each in self.ports or ()],
            "a load is at": [(each.wire, each.at or 0.5) for each in self.loads or ()],
            "a line ends at": [end for each in self.lines or () for end in (each.start, each.stop)],
        }
        for what, places in sites.items():
            if off := [[w, at] for w, at in places if not (1 <= w <= count and 0 <= at <= 1)]:
                raise ValueError(
                    f"{what} {off[0]}; give a wire from 1 to {count}, and a share of its length "
                    "from 0 to 1"
                )
        try:
            size_wl = self.build().size_wl
        except InputError as error:
            raise ValueError(str(error)) from None
        if size_wl > 2 * LARGEST_WL:
            raise ValueError(
                f"the wires reach {size_wl / 2:.4g} λ from the element's position; the limit is "
                f'{LARGEST_WL} λ. Plain numbers are wavelengths; give other units as in "70 mm"'
            )
        return self

    @field_serializer("conductivity")
    def _named_if_perfect(self, values: tuple[float | None, ...] | None) -> Any:
        return values and [value or "perfect" for value in values]  # TOML has no null

    @property
    def deck(self) -> NecDeck | None:
        if self.cards is None:
            return None
        from fractalarray.elements.nec_file import parse_deck

        return parse_deck(self.cards)

    @property
    def deck_sources(self) -> tuple[complex, ...]:
        """The sources of a deck that has several, unless the case has put other ports in."""
        sites = [(each.wire - 1, each.at) for each in self.ports or ()]
        deck = self.deck
        return deck.sources if deck and len(sites) > 1 and (*sites,) == deck.element.ports else ()

    def stands_upright(self, *, grounded: bool) -> bool:
        """Tell whether it is a deck on its own ground, or one that needs the case's at its foot."""
        if not (deck := self.deck):
            return False
        is_turned = bool(self.forward or self.orientation)
        return bool(deck.ground) or (grounded and deck.is_mast and not is_turned)

    def build(self) -> Element:
        turn = shortest_turn(direction(self.forward or "y"), direction("y"))
        along = feed_direction(self._turned(turn))
        if self.orientation is not None:
            turn = turn @ shortest_turn(along, direction(self.orientation))
        return self._turned(turn)

    def _turned(self, turn: Reals) -> Element:
        radii, metals = self.radius, self.conductivity or (None,)
        drawn = self.deck.element if self.deck else None
        wires = []
        for n, points in enumerate(self.wires):
            own: dict[str, Any] = {
                "points_wl": np.array(points) @ turn,
                "radius_wl": radii[n % len(radii)],
                "conductivity": metals[n % len(metals)],
            }
            wires.append(replace(drawn.wires[n], **own) if drawn else Wire(**own))
        sites = [(each.wire, each.at) for each in self.ports] if self.ports else [self.feed]
        metal = Element(tuple(wires), ports=[(wire - 1, share) for wire, share in sites])
        loads = tuple(each.on(metal, each.wire - 1) for each in self.loads or ())
        lines = tuple(each.line() for each in self.lines or ())
        if drawn:
            loads, lines = drawn.loads + loads, drawn.lines + lines
        return replace(metal, loads=loads, lines=lines)


def _file_keys(path: Path, wavelength_m: float) -> dict[str, Any]:
    """Return the keys of a deck's wires, in its axes and about its first source."""
    from fractalarray.elements.nec_file import read_deck

    deck = read_deck(path)
    deck.check_size(wavelength_m)
    wires, origin = deck.element.wires, deck.feed_m
    metals = [wire.conductivity for wire in wires]
    ports = [{"wire": wire + 1, "at": share} for wire, share in deck.element.ports]
    return {
        "cards": deck.cards,
        "wires": [
            [[MetricLength(each, "m") for each in point] for point in (points - origin).tolist()]
            for points in _with_crossings(wires, JOINT_WL * wavelength_m / 10)
        ],
        "radius": [MetricLength(wire.radius_wl, "m") for wire in wires],
        "conductivity": metals if any(metals) else None,
        **({"ports": ports} if len(ports) > 1 else {"feed": [*ports[0].values()]}),
    }


def _with_crossings(wires: tuple[Wire, ...], cell_m: float) -> Iterator[Reals]:
    """Add the ends of segments at which straight wires cross, as stored cases have them."""
    grids = [np.linspace(w.points_wl[0], w.points_wl[-1], (w.segments or 1) + 1) for w in wires]
    inner = [grid[1:-1] for grid in grids]
    cells = np.round(np.concatenate(inner) / cell_m).astype(int)
    _, labels, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    shared = np.split(counts[labels.ravel()] > 1, np.cumsum(list(map(len, inner)))[:-1])
    for wire, grid, crossings in zip(wires, grids, shared, strict=True):
        is_straight = len(wire.points_wl) == 2
        yield grid[np.concatenate([[True], crossings, [True]])] if is_straight else wire.points_wl
