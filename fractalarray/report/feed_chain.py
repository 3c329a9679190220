"""What lies between the generators and the antenna, as the blocks of a diagram."""

from typing import Any, NamedTuple

from fractalarray.case.impedances import spell_ohms
from fractalarray.case.schema import Case
from fractalarray.case.written import as_written

# Each key's unit and its size, for a value that was given as a plain number.
_UNITS = {
    "ohms": ("Ω", 1.0),
    "reactance_ohm": ("Ω of reactance", 1.0),
    "henries": ("nH", 1e-9),
    "farads": ("pF", 1e-12),
    "length": ("λ", 1.0),
    "velocity_factor": ("c", 1.0),
}


class Block(NamedTuple):
    """A part of the feed, or else a plane at which a VSWR is taken."""

    name: str
    words: str = ""
    is_plane: bool = False


def feed_chain(case: Case, ports: int) -> list[Block]:
    """Return no blocks if each generator is on its port."""
    feed = case.feed
    if not feed.key_of_circuit:
        return []
    name = "generator" if feed.network or ports == 1 else f"{ports} generators"
    blocks = [Block(name, spell_ohms(feed.source_ohm))]
    if feed.network:
        blocks += [Block("input VSWR", is_plane=True), Block(f"1 to {ports}", feed.network.file)]
        if feed.steering:
            bits = f"{feed.phase_bits} bits" if feed.phase_bits else "ideal"
            blocks.append(Block("phase shifters" if feed.steering == "phase" else "delays", bits))
    blocks.append(Block("active VSWR, TARC", is_plane=True))
    if feed.parts:
        blocks += map(_part, as_written(case)["feed"]["matching"])
    elif feed.matching:
        blocks.append(Block("matching", feed.matching.file))
    return [*blocks, Block("S-parameters", is_plane=True), Block("antenna", _ports(ports))]


def _ports(count: int) -> str:
    return "1 port" if count == 1 else f"{count} ports"


def _part(keys: dict[str, Any]) -> Block:
    values = [
        value if isinstance(value, str) else f"{value / _UNITS[key][1]:.6g} {_UNITS[key][0]}"
        for key, value in keys.items()
        if key in _UNITS and value is not None and (key, value) != ("velocity_factor", 1)
    ]
    joint = " ∥ " if keys.get("parallel") else ", "
    return Block(keys["kind"].replace("_", " "), joint.join(values))
