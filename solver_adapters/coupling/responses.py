"""A modal array's response: its whole matrix if that fits, or else a solve for each excitation."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solver_adapters.constants import Complexes, Indices, Reals
from solver_adapters.errors import InputError
from solver_adapters.network.excitations import Excitations
from solver_adapters.network.feed import FeedNetwork
from solver_adapters.radiation.modal.array import ElementLayout, ModalArray
from solver_adapters.radiation.modal.matrix import port_matrix
from solver_adapters.radiation.modal.neighbours import nearest
from solver_adapters.radiation.radiators import Radiators
from solver_adapters.response import Capability, PortResponse, Response
from solver_adapters.solved_together import SolvedTogether

if TYPE_CHECKING:
    from solver_adapters.radiation.modal.products import Plan, Product

_THREADED_FROM = 500  # unknowns
_MOST_HELD_BYTES = 1.5e9  # of products that wait for another excitation
_REMEMBERED_BYTES = 3e7  # of each response's last solves
_FEWEST_REMEMBERED = 4
_MOST_BUILT = 4096  # ports whose matrix is built if it is asked for: a minute or two
_SAMPLE = 64  # elements
_SOLVE_S_PER_BYTE = 2e-8  # of a product, which is made once and read at each iteration
_QUIET_S = 1.0  # a shorter solve leaves the progress to whatever asks for it
_SAME = 1e-10
MOST_WITH_MATRIX = 1024  # ports
_MOST_MATRIX_BYTES = 2e9  # for all frequencies and alternatives
_AT_REST_BYTES = 2e8
_VERDICT_BYTES = 2000  # for each port: its row of the port table, and the far field's sums
# More than a few excitations together are solved to −80 dB, which no mesh is taken to better.
_FEW, _TOLERANCE_OF_MANY = 100, 1e-4
_SOLVED_APART = 2  # a beam and its mirror image then have the same error too
_MAKING = threading.Lock()  # threads that solve side by side share one product


@dataclass(eq=False)
class Resources:
    """What the responses of one solution share. `progress` takes seconds done, and in all."""

    threads: int
    free_bytes: float
    progress: Callable[[float, float], None]
    _products: dict[ModalArray, tuple[Product, float]] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "progress": unreported, "_products": {}}

    @contextmanager
    def threaded(self, array: ModalArray) -> Iterator[None]:
        """Let BLAS use the cores, which it otherwise leaves to the solvers."""
        if self.threads == 1 or array.count * len(array.layout) < _THREADED_FROM:
            yield
            return
        from threadpoolctl import threadpool_limits

        with threadpool_limits(self.threads, "blas"):
            yield

    def product(self, array: ModalArray, plan: Plan) -> Product:
        """Return the array's product, making room for it among those that were used last."""
        with _MAKING:
            if array not in self._products:
                room = min(_MOST_HELD_BYTES, self.free_bytes / 3) - plan.held_bytes
                while self._products and sum(held for _, held in self._products.values()) > room:
                    del self._products[next(iter(self._products))]
                self._products[array] = plan.make(array, self.threads), plan.held_bytes
            self._products[array] = self._products.pop(array)
            return self._products[array][0]


def unreported(done_s: float, total_s: float) -> None:
    """The progress that nobody asked for."""


def matrix_response(array: ModalArray) -> Response:
    impedance, amplitudes = port_matrix(array)
    loss = None
    if array.lossy:
        loss = np.tensordot(amplitudes.conj(), array.losses(amplitudes), ((0, 1), (0, 1)))
    return Response(impedance, array.radiators(amplitudes), loss)


class _State(NamedTuple):
    """The amplitudes (N, K) of one excitation, and the currents and voltages of the ports."""

    amplitudes: Complexes
    currents: Complexes
    voltages: Complexes


@dataclass(eq=False, repr=False)
class ModalResponse(PortResponse):
    """Solves the modal array for each excitation, and remembers the last few.

    Several responses may share one progress bar. `turn` is how many are solved before this one,
    and how many there are. With a `tolerance` of its own, it solves one part of many excitations,
    and leaves the progress and the cores to whatever asks for those.
    """

    array: ModalArray
    resources: Resources
    turn: tuple[int, int]
    _states: list[_State] = field(default_factory=list)
    _matrix: Response | None = None
    tolerance: float | None = None
    can = frozenset({Capability.ANY_EXCITATION})

    @property
    def self_impedances_ohm(self) -> Complexes:
        return self.array.at_ports(np.diagonal(self.array.isolated_ohm, axis1=1, axis2=2))

    @cached_property
    def sample(self) -> Response:
        layout = self.array.layout
        chosen = nearest(layout.positions_wl, _SAMPLE)
        return matrix_response(ModalArray(layout.part(chosen), self.array.modes))

    def driven(self, currents_a: Complexes) -> tuple[Radiators, ...]:
        return self.array.radiators(self._amplitudes(currents_a))

    def voltages(self, currents_a: Complexes) -> Complexes:
        return np.column_stack([state.voltages for state in self._each(currents_a, None)])

    def currents(self, generators_v: Complexes, source_ohm: complex | Complexes) -> Complexes:
        states = self._each(generators_v, source_ohm)
        return np.column_stack([state.currents for state in states])

    def dissipated_w(self, currents_a: Complexes) -> Reals:
        if not self.array.lossy:
            return np.zeros(currents_a.shape[1])
        return self._dissipated_w(self._amplitudes(currents_a))

    def _dissipated_w(self, amplitudes: Complexes) -> Reals:
        return (amplitudes.conj() * self.array.losses(amplitudes)).real.sum(axis=(0, 1)) / 2

    def excite_together(self, feed: FeedNetwork, weights: Complexes) -> Excitations:
        """Solve only the weights' principal components, each as finely as its share asks."""
        from solver_adapters.radiation.modal.iteration import TOLERANCE

        if feed.divider:  # which is not linear in the weights
            return self.excite(feed, weights)
        wanted = _TOLERANCE_OF_MANY if len(weights) > _FEW else TOLERANCE
        shares, components = _principal_components(weights, wanted)
        part, states = replace(self, _states=[]), []
        for share, component in zip(np.abs(shares).max(axis=0), components, strict=True):
            # The components' residuals add up in each excitation as a root sum of squares.
            part.tolerance = min(max(wanted / share / len(components) ** 0.5, TOLERANCE), 0.1)
            states.append(part._state(part.excite(feed, component).currents_a, None))
            part._states.clear()
        amplitudes, currents, voltages = map(np.array, zip(*states, strict=True))
        amplitudes = amplitudes.astype(np.complex64)  # as they were solved

        def blended(rows: Indices) -> Complexes:
            return np.tensordot(amplitudes, shares[rows].astype(np.complex64), (0, 1)).astype(
                complex
            )

        def dissipated_w(rows: Indices) -> Reals:
            return self._dissipated_w(blended(rows)) if self.array.lossy else np.zeros(len(rows))

        return SolvedTogether(
            self,
            shares @ currents,
            shares @ voltages,
            lambda rows: self.array.radiators(blended(rows)),
            dissipated_w,
        ).on(feed)

    def _amplitudes(self, currents_a: Complexes) -> Complexes:
        return np.stack([state.amplitudes for state in self._each(currents_a, None)], axis=2)

    def _each(self, given: Complexes, source_ohm: complex | Complexes | None) -> list[_State]:
        """Return the state of each column. All are remembered, for their fields are asked next."""
        states = [self._state(column, source_ohm) for column in given.T]
        fitting = int(_REMEMBERED_BYTES / (16 * self.array.count * len(self.array.layout)))
        del self._states[: -max(_FEWEST_REMEMBERED, fitting, len(states))]
        return states

    def _state(self, given: Complexes, source_ohm: complex | Complexes | None) -> _State:
        """Return the state for generators behind `source_ohm`, or if that is None, for currents."""
        for amplitudes, currents, voltages in reversed(self._states):
            known = currents if source_ohm is None else voltages + source_ohm * currents
            factor = np.vdot(known, given) / np.vdot(known, known)
            if np.linalg.norm(factor * known - given) <= _SAME * np.linalg.norm(given):
                return _State(factor * amplitudes, factor * currents, factor * voltages)
        state = self._solved(given, source_ohm)
        if given.any():
            self._states.append(state)
        return state

    @cached_property
    def _plan(self) -> Plan:
        from solver_adapters.radiation.modal.products import plan_product

        return plan_product(self.array.layout, self.array.count, self.array.size_wl)

    def _solved(self, given: Complexes, source_ohm: complex | Complexes | None) -> _State:
        from solver_adapters.radiation.modal.iteration import TOLERANCE, solve_amplitudes

        array, resources = self.array, self.resources
        isolated_ohm, given_modes = array.isolated_ohm, array.on_modes(given)
        unit = np.eye(most := isolated_ohm.shape[1], dtype=complex)
        drive = np.zeros((len(array.layout), array.count), complex)
        if source_ohm is None:
            own, drive[:, :most] = unit * ~array.is_port[:, None], given_modes
        else:
            loaded = isolated_ohm + unit * array.on_modes(source_ohm)[:, None]
            own = np.linalg.inv(loaded).astype(complex)
            drive[:, :most] = np.einsum("npq,nq->np", own, given_modes)
        with self._showing_progress() as report, self._threaded():
            multiply = resources.product(array, self._plan)
            amplitudes = solve_amplitudes(multiply, own, drive, report, self.tolerance or TOLERANCE)
            if source_ohm is not None:
                currents = array.at_ports(amplitudes)
                return _State(amplitudes, currents, given - source_ohm * currents)
            amplitudes[:, :most][array.is_port] = given
            induced = multiply(amplitudes.astype(np.complex64))[:, :most]
            voltages = induced + np.einsum("npq,nq->np", isolated_ohm, given_modes)
            return _State(amplitudes, given.astype(complex), array.at_ports(voltages))

    def _threaded(self) -> AbstractContextManager[None]:
        return nullcontext() if self.tolerance else self.resources.threaded(self.array)

    @contextmanager
    def _showing_progress(self) -> Iterator[Callable[[float], None]]:
        """Yield what takes the share of the iteration that is done. The product comes before it."""
        (before, solves), each_s = self.turn, _SOLVE_S_PER_BYTE * self._plan.held_bytes
        is_long = solves * each_s > _QUIET_S and not self.tolerance
        progress = self.resources.progress if is_long else unreported

        def report(done: float) -> None:
            progress(done * each_s, solves * each_s)

        report(before)
        done = solves  # a failure ends the progress
        try:
            yield lambda share: report(before + 0.3 + 0.69 * share)
            done = before + 1
        finally:
            report(done)

    def matrix(self) -> Response:
        if self._matrix:
            return self._matrix
        array, free = self.array, self.resources.free_bytes
        size = Size.of(array, 1)
        count, needed = size.ports, matrix_bytes(size)
        if count > _MOST_BUILT or needed > free:
            most = min(_MOST_BUILT, int(count * (free / needed) ** 0.5))
            raise InputError(
                f"this needs the whole port matrix, which for {count:,} ports would take "
                f"{needed / 1e9:,.1f} GB; it can be built for up to {most:,} here. Use fewer "
                "elements, or solve one excitation at a time, as `run` does"
            )
        with self.resources.threaded(array):
            self._matrix = matrix_response(array)
        return self._matrix


def _principal_components(weights: Complexes, tolerance: float) -> tuple[Complexes, Complexes]:
    """Return the shares (B, R) and the fewest components (R, N) whose product is the weights.

    Each row's shares have a norm of about 1. A taper is taken out first, so that what is left out
    is within the tolerance at the weak ports too.
    """
    from scipy.linalg import blas, lapack

    if len(weights) <= _SOLVED_APART:
        return np.eye(len(weights), dtype=complex), weights
    taper = np.abs(weights).max(axis=0)
    even = weights / np.where(taper > 0, taper, 1)
    gram = blas.zherk(1.0, even.T, trans=2, lower=1).conj()
    row_power = gram.diagonal().real.min()
    # Cholesky's method with pivots stops once no row has more than this left.
    factor, pivots, rank, _ = lapack.zpstrf(gram, (tolerance / 2) ** 2 * row_power, lower=1)
    spanning = np.tril(factor[:, :rank])[np.argsort(pivots)]
    vectors, sizes, _ = np.linalg.svd(spanning / np.sqrt(row_power), full_matrices=False)
    left_out = np.cumsum(np.abs(vectors * sizes)[:, ::-1] ** 2, axis=1).max(axis=0)[::-1]
    kept = left_out > 0.75 * tolerance**2
    vectors, sizes = vectors[:, kept], sizes[kept]
    return vectors * sizes, (vectors / sizes).conj().T @ weights


class Size(NamedTuple):
    """Elements `element_wl` across, with `modes` each and `ports` in all, for some `responses`."""

    layout: ElementLayout
    element_wl: float
    modes: int
    ports: int
    responses: int

    @classmethod
    def of(cls, array: ModalArray, responses: int) -> Size:
        return cls(array.layout, array.size_wl, array.count, int(array.is_port.sum()), responses)


def matrix_bytes(size: Size) -> float:
    """Count the interactions, LAPACK's copy of them, and each response's matrices."""
    unknowns = len(size.layout) * size.modes
    return 16.0 * (2 * unknowns**2 + size.responses * size.ports * (unknowns + 2 * size.ports))


def keeps_matrix(size: Size, free_bytes: float) -> bool:
    fits = matrix_bytes(size) <= min(_MOST_MATRIX_BYTES, free_bytes - _AT_REST_BYTES)
    return fits and size.ports <= MOST_WITH_MATRIX


def check_fits(size: Size, free_bytes: float) -> None:
    """Refuse an array that fits neither with its matrix nor without."""
    if keeps_matrix(size, free_bytes):
        return
    from solver_adapters.radiation.modal.iteration import KEPT_VECTORS
    from solver_adapters.radiation.modal.products import plan_product

    count, plan = len(size.layout), plan_product(size.layout, size.modes, size.element_wl)
    vectors = size.modes * (8 * (KEPT_VECTORS + 10) + 16 * size.responses)
    growing = plan.held_bytes + plan.working_bytes + count * vectors + size.ports * _VERDICT_BYTES
    if _AT_REST_BYTES + growing <= free_bytes:
        return
    share = max(free_bytes - _AT_REST_BYTES, 0) / growing
    fitting = 0.9 * count * (share**0.5 if plan.name == "dense" else share)
    hint = "" if plan.name == "lattice" else "; more would on a plane lattice, with few rotations"
    raise InputError(
        f"the array is too large for this machine: {count:,} elements with {size.modes} modes each "
        f"need about {(_AT_REST_BYTES + growing) / 1e9:.1f} GB, and {free_bytes / 1e9:.1f} GB is "
        f"free. About {float(f'{fitting:.2g}'):,.0f} such elements would fit{hint}"
    )
