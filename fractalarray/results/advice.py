"""The cause of one failed check, and a next step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self


@dataclass(frozen=True)
class Advice:
    """`check` is the check's name. `shares` says how much comes from where, as label and amount.

    `changes` is the step as case keys, such as {"array.spacing": "24 mm"}, if it is an edit.
    None removes a key.
    """

    check: str
    cause: str
    step: str
    shares: tuple[tuple[str, str], ...] = ()
    changes: Mapping[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "shares": dict(self.shares), "changes": dict(self.changes)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**{**stored, "shares": tuple(stored["shares"].items())})
