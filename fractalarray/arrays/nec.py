"""A whole NEC deck: one element, whose ports are the deck's sources."""

from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationInfo, model_validator

from fractalarray.arrays.base import ArrayKind, Layout
from fractalarray.text.keys import file_to_read
from solver_adapters.errors import InputError

if TYPE_CHECKING:
    from fractalarray.elements.nec_file import NecDeck


class WholeDeck(ArrayKind):
    """A whole [NEC deck](nec-decks.md), with its sources, loads, lines and ground.

    Reading `file` fills `cards`, so that a result stands alone.
    """

    file: str | None = None
    """The deck, relative to the case file."""
    cards: tuple[str, ...]
    """Its cards in the case itself, one to a text."""

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, keys: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        from fractalarray.elements.nec_file import read_deck

        ask = 'give the deck, as in file = "yagi.nec"'
        if not (path := file_to_read(keys, info, "cards", ask)):
            return keys
        return {**keys, "file": path.name, "cards": read_deck(path).cards}

    @model_validator(mode="after")
    def _is_a_deck(self) -> WholeDeck:
        try:
            self.deck  # noqa: B018
        except InputError as error:
            raise ValueError(str(error)) from None
        return self

    @property
    def deck(self) -> NecDeck:
        from fractalarray.elements.nec_file import parse_deck

        return parse_deck(self.cards)

    def layout(self) -> Layout:
        return Layout(np.zeros((1, 3)), np.ones(1, complex))

    def port_labels(self) -> tuple[str, ...]:
        return self.deck.labels
