"""Whether imported files agree with each other, and with the laws of a passive antenna.

docs/importing.md gives the reason for each limit. Powers are shares of the incident power.
"""

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np

from fractalarray.imported.findings import FIELD, LEVEL, NETWORK, Finding
from fractalarray.patterns import FarField
from fractalarray.patterns.sample_grid import ImagePlane
from solver_adapters.constants import Complexes, Reals, decibels

MOST_GAIN = 1.01  # of a wave, by any excitation
MOST_ASYMMETRY = 0.02
MOST_EXCESS = 0.03
MOST_STATED_ERROR = 0.05
SOLVER_ERROR = 0.02
FARTHEST_CENTRE_WL = 0.35
MOST_UNRESOLVED_DB = -30.0
MOST_DISAGREEMENT = 0.03


def network(scattering: Complexes, file: str, names: Sequence[str]) -> Iterator[Finding]:
    """No excitation comes back stronger, and S_mn is S_nm."""
    _, gains, excitations = np.linalg.svd(scattering)
    if gains[0] > MOST_GAIN:
        message = (
            f"the network is not passive: an excitation that is strongest here comes back with "
            f"{gains[0] ** 2:.3f} times its power"
        )
        yield Finding("passivity", file, names[np.abs(excitations[0]).argmax()], message, NETWORK)
    gaps = np.triu(np.abs(scattering - scattering.T))
    for port in np.flatnonzero(gaps.max(axis=1) > MOST_ASYMMETRY).tolist():
        message = (
            f"the network is not reciprocal: the S-parameters to and from port "
            f"{names[gaps[port].argmax()]} differ by {gaps[port].max():.3f}"
        )
        yield Finding("reciprocity", file, names[port], message, NETWORK)


def overlap(
    radiated: Complexes,
    scattering: Complexes | None,
    patterns: Sequence[FarField],
    names: Sequence[str],
    touchstone: str,
) -> Iterator[Finding]:
    """Waves a radiate aᴴ`radiated` a, which cannot be more than they bring, less what returns.

    Without loss the two are equal (Stein, IRE Trans. AP 10, 1962), so the overlap of two patterns
    fixes their ports' coupling. A wrong order, level, phase or termination breaks the inequality.
    """
    accepted = np.eye(len(radiated), dtype=complex)
    if scattering is not None:
        accepted -= scattering.conj().T @ scattering
    excess, waves = np.linalg.eigh(radiated - accepted)
    alone = np.diag(radiated - accepted).real
    ports = np.flatnonzero(alone > MOST_EXCESS).tolist()
    of_network = () if scattering is None else NETWORK
    bound = "it is given" if scattering is None else f"{touchstone} lets in"
    for port in ports:
        message = (
            f"the pattern carries {radiated[port, port].real:.3f} of the incident power, more than "
            f"the {accepted[port, port].real:.3f} that {bound}; check level and termination"
        )
        yield Finding(
            "overlap", patterns[port].path.name, names[port], message, (*LEVEL, *of_network)
        )
    explained = 1.5 * alone.max() if ports else 0  # by the single ports that were just found
    if excess[-1] > MOST_EXCESS + explained:
        port = int(np.abs(waves[:, -1]).argmax())
        message = (
            f"the patterns overlap so that an excitation that is strongest here radiates "
            f"{excess[-1]:.3f} of its power more than {bound}; check the ports' order, "
            "termination and phase reference"
        )
        yield Finding(
            "overlap", patterns[port].path.name, names[port], message, (*FIELD, *of_network)
        )


def stated_powers(
    patterns: Sequence[FarField],
    names: Sequence[str],
    radiated_w: Reals,
    accepted: Sequence[tuple[float, float] | None],
    stated_in: str,
    *,
    closed: bool,
) -> Iterator[Finding]:
    """Hold each stated power against the pattern's integral, and against the S-parameters.

    `accepted` has 1 − Σ|S_mn|² and 1 − |S_nn|², since programs state either.
    """
    for pattern, name, watts, shares in zip(patterns, names, radiated_w, accepted, strict=True):
        stated, by = dict(pattern.stated_w), stated_in or "the file"
        if stated.get("incident", 1) <= 0:
            message = f"{by} states that no power is incident on the port"
            yield Finding("incident power", pattern.path.name, name, message, LEVEL)
        ratio = watts / stated["radiated"] if stated.get("radiated", 0) > 0 else 1.0
        excess = (watts - stated.get("radiated", watts)) / (stated.get("incident") or 1)
        if (
            abs(ratio - 1) > MOST_STATED_ERROR
            and (abs(excess) if closed else excess) > SOLVER_ERROR
        ):
            message = (
                f"the pattern integrates to {watts:.3g} W, {ratio:.2f} of the radiated power of "
                f"{stated['radiated']:.3g} W that {by} states"
            )
            yield Finding(
                "radiated power", pattern.path.name, name, message, ("directivity", *LEVEL)
            )
        if shares and "accepted" in stated and stated.get("incident", 0) > 0:
            share = stated["accepted"] / stated["incident"]
            if min(abs(share - each) for each in shares) > MOST_STATED_ERROR:
                message = (
                    f"{by} states that the port accepts {share:.3f} of the incident power, and the "
                    f"S-parameters give {shares[0]:.3f}; check the reference impedance"
                )
                yield Finding("accepted power", pattern.path.name, name, message, NETWORK)


def phase_centres(
    offsets_wl: Reals, broadside: Reals, patterns: Sequence[FarField], names: Sequence[str]
) -> Iterator[Finding]:
    """Find the ports whose phase centre is far from their position.

    An offset that most ports share is allowed, since a horn's phase centre is far from its port.
    """
    shared = np.median(offsets_wl, axis=0)
    spread = np.linalg.norm(offsets_wl - shared, axis=1)
    if spread.max() <= FARTHEST_CENTRE_WL:
        return
    if np.median(spread) > FARTHEST_CENTRE_WL / 2:  # the ports have no step in common
        shared = broadside * (shared @ broadside)
    distances = np.linalg.norm(offsets_wl - shared, axis=1)
    for port in np.flatnonzero(distances > FARTHEST_CENTRE_WL).tolist():
        step = ", ".join(f"{part:z.2f}" for part in offsets_wl[port] - shared)
        message = (
            f"the phase centre lies {distances[port]:.2f} λ from the stated position, by ({step}) λ"
        )
        yield Finding(
            "phase centre", patterns[port].path.name, names[port], message, (*FIELD, "positions")
        )


def sampling(
    missed: Reals, mirror: ImagePlane | None, patterns: Sequence[FarField], names: Sequence[str]
) -> Iterator[Finding]:
    """The samples must resolve each pattern, and those of one direction must agree."""
    for pattern, name, shares in zip(patterns, names, missed, strict=True):
        if (error_db := decibels(np.sqrt(shares.sum()))) > MOST_UNRESOLVED_DB:
            angles = " and ".join(np.array(["θ", "φ"])[shares > shares.sum() / 10])
            message = (
                f"the grid is too coarse in {angles}: between its samples the pattern is uncertain "
                f"by {error_db:.0f} dB. Export it in finer steps"
            )
            yield Finding("grid", pattern.path.name, name, message, FIELD)
        gap = pattern.sample_grid.disagreement(pattern.components, mirror)
        if gap > MOST_DISAGREEMENT:
            message = (
                f"a direction that it gives twice has fields that differ by {gap:.0%} of the peak; "
                "their mean is taken. Export θ from 0° to 180° and φ once round"
            )
            yield Finding("grid", pattern.path.name, name, message, FIELD)


def copies(
    patterns: Sequence[FarField], names: Sequence[str], *, own_references: bool
) -> Iterator[Finding]:
    """No two ports have the same samples, unless all are one element about its own position."""
    firsts: dict[bytes, int] = {}
    twins = [
        firsts.setdefault(hashlib.sha256(each.components.tobytes()).digest(), port)
        for port, each in enumerate(patterns)
    ]
    if own_references and len(firsts) == 1:
        return
    for port, first in enumerate(twins):
        if first != port:
            message = (
                f"it is a copy of {patterns[first].path.name}, the pattern of port {names[first]}"
            )
            yield Finding("files", patterns[port].path.name, names[port], message, FIELD)
