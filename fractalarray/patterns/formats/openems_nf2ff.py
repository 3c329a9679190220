"""The HDF5 result of openEMS's nf2ff.

Specification: `Write2HDF5` in nf2ff/nf2ff.cpp of https://github.com/thliebig/openEMS.
"""

from pathlib import Path
from typing import Any

import numpy as np

from fractalarray.patterns.far_field import FarField, as_labelled
from fractalarray.patterns.limits import check_counts
from solver_adapters.constants import FREE_SPACE_OHM, SPEED_OF_LIGHT, Complexes, Reals, squared
from solver_adapters.errors import InputError

SIGNATURE = b"\x89HDF\r\n\x1a\n"


def read(path: Path) -> list[FarField]:
    # Imported here, so that text formats do not wait for it.
    from solver_adapters.hdf5 import open_hdf5

    try:
        with open_hdf5(path) as file:
            if "nf2ff" not in file:
                found = "a field dump, the input of nf2ff" if "FieldData" in file else "no /nf2ff"
                raise InputError(f"{path}: this HDF5 file holds {found}; give nf2ff's result")
            return _patterns(file, str(path))
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(
            f"{path}: the HDF5 file is cut off, damaged or incomplete ({error}); run nf2ff again"
        ) from None


def _patterns(file: Any, source: str) -> list[FarField]:
    result, mesh = file["nf2ff"], file["Mesh"]
    frequencies = np.ravel(result.attrs["Frequency"])
    shape = (mesh["phi"].size, mesh["theta"].size)
    samples = max(frequencies.size * shape[0] * shape[1], *shape, mesh["r"].size)
    check_counts(source, samples=samples, patterns=frequencies.size)
    if 0 in (*shape, frequencies.size) or mesh["r"].size != 1:
        raise ValueError("it needs a frequency, a direction and one radius")
    thetas, phis = _degrees(mesh["theta"]), _degrees(mesh["phi"])
    theta, phi = np.tile(thetas, phis.size), np.repeat(phis, thetas.size)
    radius = float(np.ravel(mesh["r"])[0])
    radiated, permittivity, permeability = (
        np.broadcast_to(np.ravel(result.attrs.get(name, default)), frequencies.shape)
        for name, default in (("Prad", 0.0), ("Eps_r", 1.0), ("Mue_r", 1.0))
    )

    patterns = []
    for n, frequency in enumerate(frequencies):
        index = np.sqrt(float(permittivity[n] * permeability[n]))
        phase = 2 * np.pi * float(frequency) * index / SPEED_OF_LIGHT * radius
        e_theta, e_phi = (
            _component(result[f"{name}/FD"], n, shape) * radius * np.exp(1j * phase)
            for name in ("E_theta", "E_phi")
        )
        power = squared(e_theta) + squared(e_phi)
        # Worked out afresh, because the stored Dmax of older versions is wrong unless r = 1 m.
        impedance = FREE_SPACE_OHM * permeability[n] / index
        stated = 10 * np.log10(4 * np.pi * power.max() / (2 * impedance) / radiated[n])
        patterns.append(
            as_labelled(
                theta,
                phi,
                components=(e_theta, e_phi),
                power=power,
                format="openEMS nf2ff",
                # The shortest decimal that gives this float32 is what the user asked for.
                frequency_hz=float(str(frequency)),
                quantity="field",
                absolute=False,
                of_a_pulse=True,
                stated_directivity_dbi=float(stated) if np.isfinite(stated) else None,
            )
        )
    return patterns


def _degrees(radians: Any) -> Reals:
    # Float32 radians are good to 1.4e-5°.
    return np.degrees(np.ravel(radians).astype(np.float64)).round(4) + 0.0


def _component(group: Any, n: int, shape: tuple[int, int]) -> Complexes:
    """Return frequency `n`, θ fastest. Split datasets are (φ, θ); complex ones are (θ, φ)."""
    if f"f{n}_real" in group:
        real, imaginary = (_array(group[f"f{n}_{part}"], shape) for part in ("real", "imag"))
        return (real.astype(np.float64) + 1j * imaginary).ravel()
    values = _array(group[f"f{n}"], shape[::-1])
    if values.dtype.names:
        real, imaginary = values.dtype.names
        values = values[real] + 1j * values[imaginary]
    return values.T.astype(np.complex128).ravel()


def _array(dataset: Any, shape: tuple[int, ...]) -> Any:
    if dataset.shape == shape:
        return dataset[()]
    if dataset.shape == shape[::-1]:
        return dataset[()].T
    raise ValueError(f"{dataset.name} has the shape {dataset.shape}, and the mesh {shape}")
