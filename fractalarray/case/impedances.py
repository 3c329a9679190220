"""A generator's impedance as people write it: 50, "50 ohm", "50+10j", "50 - j10 Ω"."""

import re
from typing import Any

import numpy as np

from fractalarray.text.numerals import plain_numeral
from fractalarray.text.words import shown
from fractalarray.units import in_units
from solver_adapters.constants import Complexes

Impedance = float | complex
_OHMS = dict.fromkeys(("ohm", "ohms", "ω"), 1.0)
_RESISTANCE_OHM = 1e-3, 1e9
_NUMBER = r"[\d.,]+(?:e[-+]?\d+)?"
_COMPLEX = re.compile(
    rf"\(?([-+]?{_NUMBER})([-+])(?:[ij]\*?({_NUMBER})|({_NUMBER})\*?[ij])\)?(?:ohms?|ω)?"
)


def read_impedances(value: Any) -> Impedance | tuple[Impedance, ...]:
    """Return one impedance, or one for each port. Raise ValueError for anything else."""
    if not isinstance(value, list | tuple | np.ndarray):
        return _impedance(value)
    impedances = []
    for port, each in enumerate(value, 1):
        try:
            impedances.append(_impedance(each))
        except ValueError as error:
            raise ValueError(f"port {port}: {error}") from None
    return tuple(impedances)


def _impedance(value: Any) -> Impedance:
    if isinstance(value, str) and re.search("[ij]", value.lower()):
        if not (found := _COMPLEX.fullmatch("".join(plain_numeral(value).lower().split()))):
            raise ValueError(f'cannot read {shown(value)}; write it as "50+10j"')
        value = complex(in_units(found[1], {}), in_units(found[2] + (found[3] or found[4]), {}))
    ohms = complex(value if isinstance(value, complex) else in_units(value, _OHMS))
    if not (_RESISTANCE_OHM[0] <= ohms.real and abs(ohms) <= _RESISTANCE_OHM[1]):
        raise ValueError(
            f"{spell_ohms(ohms)} is out of range; give a resistance from 0.001 to 1e9 Ω"
        )
    return ohms if ohms.imag else ohms.real


def written(value: Impedance | tuple[Impedance, ...]) -> Any:
    """Return the JSON value that `read_impedances` reads back exactly."""
    if isinstance(value, tuple):
        return list(map(written, value))
    return f"{value.real!r}{value.imag:+}j" if isinstance(value, complex) else value


def spell_ohms(ohms: Impedance | Complexes) -> str:
    first, *others = np.ravel(ohms).tolist()
    if any(each != first for each in others):
        return "each port's own impedance"
    reactance = f" {'+−'[first.imag < 0]} j{abs(first.imag):g}" if first.imag else ""
    return f"{first.real:g}{reactance} Ω"
