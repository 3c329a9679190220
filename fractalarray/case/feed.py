"""The table [feed]."""

import math
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BeforeValidator,
    Field,
    ModelWrapValidatorHandler,
    PlainSerializer,
    ValidationInfo,
    model_validator,
)

from fractalarray.case.design import Design
from fractalarray.case.feed_parts import (
    LinePart,
    LumpedPart,
    StoredNetwork,
    read_matching_key,
    read_network_key,
)
from fractalarray.case.impedances import read_impedances, written
from fractalarray.case.specification import Requirements, Scan
from fractalarray.text.keys import (
    Degrees,
    Folded,
    Number,
    Section,
    Whole,
    named_file,
)
from fractalarray.text.words import fold
from solver_adapters.constants import Complexes
from solver_adapters.errors import InputError
from solver_adapters.network.feed import NO_SHIFTERS, Divider, FeedNetwork, chain_matrix, referred
from solver_adapters.shape import ArrayShape


class FeedError(ValueError):
    """A `key` of [feed] or [band] does not fit the array."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key = key


class Feed(Section):
    """How the ports are [excited](cases.md#feed-the-array).

    Reading the file `excitations` fills `voltages`, so that a result stands alone.
    """

    drive: Annotated[Literal["port_voltage", "current", "voltage"], Folded] = "current"
    """Whether the weights are the port currents, the generator voltages, or the voltages across
    the ports, as NEC-2's sources are."""
    impedance_ohm: Annotated[Any, BeforeValidator(read_impedances), PlainSerializer(written)] = 73.0
    """Each generator's impedance, to which S-parameters and VSWR are referred: a number, text such
    as `"50+10j"`, or a list with one for each port. The resistance is 0.001 to 1e9. With a
    Touchstone file under `network` or `matching`, the default is the reference of its port 1."""
    steering: Annotated[Literal["delay", "phase"], Folded] | None = None
    """True time delay, the default, or phases that are set at `frequency`, so that the beam
    squints. Phases from a file stay fixed unless this says `"delay"`."""
    phase_bits: Annotated[Whole, Field(ge=1, le=24)] | None = None
    """Rounds each phase to a step of 360°/2ᵇⁱᵗˢ; with delays, at each frequency. The ideal is not
    rounded."""
    excitations: str | None = None
    """A file of generator voltages, in place of the weights. It implies `drive = "voltage"`."""
    voltages: tuple[tuple[Number, Degrees], ...] | None = None
    """The same in the case itself, as `[volts, phase_deg]` for each port."""

    matching: Annotated[Any, BeforeValidator(read_matching_key)] = None
    """A [matching network](feeds.md#matching) before each port: a Touchstone two-port, or parts
    from the generator on, as in `[{kind = "shunt", farads = "2 pF"}, {kind = "line", ohms = 50,
    length = "30 mm"}]`."""
    network: Annotated[Any, BeforeValidator(read_network_key)] = None
    """A Touchstone file of a [divider](feeds.md#a-feed-network). Its port 1 is the input, and the
    rest feed the array's ports in order. It implies `drive = "voltage"`."""

    @model_validator(mode="wrap")
    @classmethod
    def _with_implied_keys(
        cls, keys: Any, read: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        """Add what the files imply. An edit of the case leaves out what was not given."""
        feed = read(keys)
        unset = {"drive", "impedance_ohm"} - feed.model_fields_set
        if info.context:
            info.context["as_given"][cls] |= dict.fromkeys(unset)
        implied: dict[str, Any] = {"drive": "voltage"} if feed.network else {}
        if file := next(iter(feed.files.values()), None):
            implied["impedance_ohm"] = file.ohms
        feed = feed.model_copy(update={key: implied[key] for key in unset & implied.keys()})
        if not feed.network:
            return feed
        if feed.voltages is not None:
            raise ValueError("both network and excitations or voltages drive the ports; keep one")
        if feed.drive != "voltage":
            raise ValueError("a network has one generator, and forces nothing; leave drive out")
        if not isinstance(feed.impedance_ohm, float):
            raise ValueError("a network has one generator; give one resistance as impedance_ohm")
        if feed.phase_bits and not feed.steering:
            raise ValueError(f"phase_bits needs phase shifters, and {NO_SHIFTERS}")
        return feed

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, keys: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        context, name = info.context or {}, keys.get("excitations")
        if name is None and keys.get("voltages") is None:
            return keys
        if fold(str(keys.get("drive"))) == "current":
            raise ValueError(
                'excitations are generator voltages; write drive = "voltage", or leave drive out'
            )
        if keys.get("voltages") is None and isinstance(name, str | Path):
            from fractalarray.case.excitation_file import read_voltages  # seldom needed

            path = named_file(name, context.get("folder", Path()))
            labels: tuple[str, ...] = ()
            with suppress(ValueError):  # a faulty array is reported under its own table
                labels = context["array"].port_labels()
            keys = {**keys, "excitations": path.name, "voltages": read_voltages(path, labels)}
        elif name is not None and context.get("typed") and "voltages" in keys:
            raise ValueError("both excitations and voltages give the generators; keep one")
        return {"drive": "voltage", **keys}

    @property
    def source_ohm(self) -> float | Complexes:
        """One resistance, or else impedances that broadcast over the ports."""
        ohms = self.impedance_ohm
        return ohms if isinstance(ohms, float) else np.array(ohms, complex, ndmin=1)

    @property
    def files(self) -> dict[str, StoredNetwork]:
        """The networks that come from Touchstone files, by their keys."""
        named = {"feed.network": self.network, "feed.matching": self.matching}
        return {key: each for key, each in named.items() if isinstance(each, StoredNetwork)}

    @property
    def parts(self) -> tuple[LumpedPart | LinePart, ...]:
        return self.matching if isinstance(self.matching, tuple) else ()

    @property
    def key_of_circuit(self) -> str:
        """The key of what stands between the generators and the ports, or "" if nothing does."""
        return "feed.network" if self.network else "feed.matching" if self.matching else ""

    def circuit_for(self, design: Design) -> FeedNetwork:
        """Return the feed of a design, at its frequency."""
        return self.circuit_at(design.shape.frequency_hz, design.terminated)

    def circuit_at(
        self, frequency_hz: float, terminated: NDArray[np.bool_] | None = None
    ) -> FeedNetwork:
        """Raise InputError if a file has nothing of use there."""
        found = {key: each.at(frequency_hz) for key, each in self.files.items()}
        matching, divider = None, None
        if isinstance(self.matching, StoredNetwork):
            matching = chain_matrix(found["feed.matching"].scattering, self.matching.ohms)
        elif self.parts:
            matching = reduce(np.matmul, (part.chain(frequency_hz) for part in self.parts))
        if network := self.network:
            waves = referred(found["feed.network"].scattering, network.ohms, self.impedance_ohm)
            divider = Divider(waves, has_shifters=bool(self.steering))
        return FeedNetwork(
            self.source_ohm,
            forces_currents=self.drive == "current",
            forces_voltages=self.drive == "port_voltage",
            terminated=terminated if self.voltages is None else None,
            matching=matching,
            divider=divider,
            error=math.hypot(*(each.error for each in found.values())),
        )

    def error_over(self, low_hz: float, high_hz: float) -> float:
        """Return the largest error of the files' S-parameters in a band."""
        return math.hypot(*(each.error_over(low_hz, high_hz) for each in self.files.values()))

    def check_fits(self, shape: ArrayShape, scan: Scan | None, asked: Requirements | None) -> None:
        """Refuse a feed that has the wrong ports, or that cannot serve the whole specification."""
        if self.network and scan and scan.moves_the_beam and not self.steering:
            raise FeedError("feed.network", f"[scan] moves the beam, and {NO_SHIFTERS}")
        if asked and asked.max_input_vswr and not self.network:
            raise FeedError(
                "requirements.max_input_vswr",
                "this holds at the input of feed.network, and there is none; where each port has "
                "its own generator, use max_active_vswr",
            )
        if (network := self.network) and network.ports != shape.ports + 1:
            raise FeedError(
                "feed.network",
                f"{network.file} has {network.ports} ports, and an array of {shape.ports} takes "
                f"{shape.ports + 1}: the input, and then one for each of its own",
            )
        ends = shape.band_hz[:1] + shape.band_hz[-1:]
        for key, file in self.files.items():
            try:
                file.error_over(shape.frequency_hz, shape.frequency_hz)
                if ends:
                    file.error_over(*ends)
            except InputError as error:
                raise FeedError(key, str(error)) from None
