"""A coupled array in closed form, written as HFSS and CST export theirs. No solver is needed.

Each element is a Huygens source: a short electric dipole along x with a magnetic one along y, which
looks toward +z with a directivity of 3. The mutual impedances are those of Hertzian dipoles, so
the patterns and the S-parameters keep the power balance exactly.

    array = lattice(4, 4)
    case = imported_case(array.write(tmp_path), beam={"theta_deg": 20})
    array.realised_gain_dbi(array.steering(20, 0), 20, 0)  # by direct superposition
"""

import json
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fractalarray import make_case

HERTZ, LIGHT, ETA = 10e9, 299_792_458.0, 376.730313668
WAVELENGTH_M = LIGHT / HERTZ
RADIATION_OHM, SELF_REACTANCE_OHM = 45.0, 8.0
LAYOUTS = "json", "xml", "txt", "cst", "table"


def toward(theta_deg, phi_deg):
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


@dataclass(frozen=True, eq=False)
class HuygensArray:
    """`positions_m` (N, 3) lie in a plane of constant z. Waves are in √W."""

    positions_m: np.ndarray
    loss_ohm: float = 5.0
    reference_ohm: float | np.ndarray = 50.0

    @property
    def names(self):
        return [f"cell[{n // 4 + 1},{n % 4 + 1}]feed" for n in range(len(self.positions_m))]

    @lru_cache(maxsize=8)  # noqa: B019
    def impedance(self, hertz=HERTZ):
        steps = self.positions_m[:, None] - self.positions_m
        unit = np.eye(len(steps))
        x = 2 * np.pi * hertz / LIGHT * np.linalg.norm(steps, axis=-1) + unit
        mutual = 0.75j * np.exp(-1j * x) / x * (1 + 1j / x + 1 / x**2)  # the mean of both dipoles'
        own = RADIATION_OHM + self.loss_ohm + 1j * SELF_REACTANCE_OHM
        return np.where(unit, own, RADIATION_OHM * mutual)

    @lru_cache(maxsize=8)  # noqa: B019
    def _currents_per_wave(self, hertz):
        ohms = np.eye(len(self.positions_m)) * self.reference_ohm
        return np.linalg.solve(self.impedance(hertz) + ohms, np.sqrt(8 * ohms))

    def currents(self, waves, hertz=HERTZ):
        return self._currents_per_wave(hertz) @ waves

    def scattering(self, hertz=HERTZ):
        unit = np.eye(len(self.positions_m))
        return unit - np.sqrt(unit * self.reference_ohm / 2) @ self.currents(unit, hertz)

    def field(self, waves, theta_deg, phi_deg, hertz=HERTZ):
        """Return r·E as (Eθ, Eφ), with the phase at the origin. Waves (N, D) add a last axis."""
        theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
        paths = toward(theta_deg, phi_deg) @ self.positions_m.T
        total = np.exp(2j * np.pi * hertz / LIGHT * paths) @ self.currents(waves, hertz)
        if np.ndim(waves) > 1:
            theta, phi = theta[..., None], phi[..., None]
        total = total * np.sqrt(3 * ETA * RADIATION_OHM / (4 * np.pi)) * (1 + np.cos(theta)) / 2
        return np.array([total * np.cos(phi), -total * np.sin(phi)])

    def steering(self, theta_deg, phi_deg, hertz=HERTZ):
        return np.exp(-2j * np.pi * hertz / LIGHT * self.positions_m @ toward(theta_deg, phi_deg))

    def powers_w(self, waves, hertz=HERTZ):
        """Return the incident, the accepted and the radiated power."""
        currents = self.currents(waves, hertz)
        accepted = (currents.conj() @ self.impedance(hertz) @ currents).real / 2
        lost = self.loss_ohm * (abs(currents) ** 2).sum() / 2
        return float((abs(waves) ** 2).sum()), float(accepted), float(accepted - lost)

    def realised_gain_dbi(self, waves, theta_deg, phi_deg, hertz=HERTZ):
        level = (abs(self.field(waves, theta_deg, phi_deg, hertz)) ** 2).sum(axis=0)
        return 10 * np.log10(2 * np.pi * level / ETA / (abs(waves) ** 2).sum())

    def directivity_dbi(self, waves, theta_deg, phi_deg, hertz=HERTZ):
        incident, _, radiated = self.powers_w(waves, hertz)
        gain = self.realised_gain_dbi(waves, theta_deg, phi_deg, hertz)
        return gain + 10 * np.log10(incident / radiated)

    def touchstone(self, frequencies=(HERTZ,), order=None, names=None, spoil=lambda s: s):
        """Return the file's text, with its ports in another `order` and under other `names`."""
        order = list(range(len(self.positions_m)) if order is None else order)
        names = [self.names[n] for n in order] if names is None else names
        ohms = np.broadcast_to(self.reference_ohm, len(self.positions_m))[order]
        lines = [f"# Hz S RI R {ohms[0]}", *(f"! Port[{n}] = {x}" for n, x in enumerate(names, 1))]
        for hertz in frequencies:
            matrix = spoil(self.scattering(hertz))[np.ix_(order, order)]
            rows = [" ".join(f"{s.real:.9e} {s.imag:.9e}" for s in row) for row in matrix]
            lines.append(f"{hertz} " + ("\n" if len(order) > 2 else " ").join(rows))
            if np.ptp(ohms):  # as HFSS writes ports that were not renormalised
                lines.append("! Port Impedance " + " ".join(f"{each} 0" for each in ohms))
        return "\n".join(lines) + "\n"

    def write(
        self,
        folder,
        layout="json",
        *,
        frequencies=(HERTZ,),
        steps_deg=(10, 10),
        last_theta_deg=180,
        watts=1.0,
        touchstone=True,
    ):
        """Write one of `LAYOUTS`: an HFSS index, a CST folder, or bare files about one origin.

        The last two get `positions.csv`. Return the folder.
        """
        folder.mkdir(parents=True, exist_ok=True)
        thetas = np.arange(0, last_theta_deg + 1e-9, steps_deg[0])
        phis, count = np.arange(0, 360 + 1e-9, steps_deg[1]), len(self.positions_m)
        theta, phi = np.meshgrid(thetas, phis, indexing="xy" if layout == "cst" else "ij")
        powers, each_port = [], np.sqrt(watts) * np.eye(count)
        embedded = {hertz: self.field(each_port, theta, phi, hertz) for hertz in frequencies}
        for port, waves in enumerate(each_port):
            powers.append({hertz: self.powers_w(waves, hertz) for hertz in frequencies})
            about = self.positions_m[port] * (layout not in ("cst", "table"))
            fields = {
                hertz: embedded[hertz][..., port]
                * np.exp(-2j * np.pi * hertz / LIGHT * toward(theta, phi) @ about)
                for hertz in frequencies
            }
            if layout == "cst":
                for hertz, field in fields.items():
                    text = _ffs(theta, phi, field, powers[-1][hertz], hertz)
                    (folder / f"farfield (f={hertz / 1e9:g}) [{port + 1}].ffs").write_text(text)
            else:
                (folder / f"element_{port + 1}.ffd").write_text(_ffd(thetas, phis, fields))
        network = f"array.s{count}p" if touchstone else ""
        if network:
            names = None if layout in _INDEXES else []
            (folder / network).write_text(self.touchstone(frequencies, names=names))
        if layout in _INDEXES:
            name, index = _INDEXES[layout]
            ports = zip(self.names, self.positions_m.tolist(), powers, strict=True)
            (folder / name).write_text(index(list(enumerate(ports, 1)), network))
        else:
            rows = "".join(f"{x!r},{y!r},{z!r}\n" for x, y, z in self.positions_m.tolist())
            (folder / "positions.csv").write_text("x_m,y_m,z_m\n" + rows)
        return folder


def lattice(columns, rows=1, spacing_wl=0.5, **options):
    """Return columns along x and rows along y, about the origin."""
    x, y = np.meshgrid(*(np.arange(count) - (count - 1) / 2 for count in (columns, rows)))
    places = np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()])
    return HuygensArray(places * spacing_wl * WAVELENGTH_M, **options)


def imported_case(folder, array=None, frequency=HERTZ, **tables):
    keys = {"kind": "imported", "folder": str(folder)}
    if (folder / "positions.csv").exists():
        keys["positions"] = str(folder / "positions.csv")
    keys = {key: value for key, value in (keys | (array or {})).items() if value is not None}
    return make_case("import", frequency=frequency, array=keys, **tables)


def _rows(field, *angles):
    columns = [*angles, *(part for each in field for part in (each.real, each.imag))]
    form = "%g " * len(angles) + "%.8e %.8e %.8e %.8e\n"
    return form * field[0].size % tuple(np.stack(columns, -1).ravel().tolist())


def _ffd(thetas, phis, fields):
    head = f"0 {thetas[-1]:g} {len(thetas)}\n0 360 {len(phis)}\nFrequencies {len(fields)}\n"
    return head + "".join(f"Frequency {hertz:.15e}\n{_rows(e)}" for hertz, e in fields.items())


def _ffs(theta, phi, field, powers_w, hertz):
    stated = "\n".join(f"{value:e}" for value in (*powers_w[::-1], hertz))
    return (
        "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n\n"
        "// #Frequencies\n1\n\n// Position\n0 0 0\n\n// zAxis\n0 0 1\n\n// xAxis\n1 0 0\n\n"
        f"// Radiated/Accepted/Stimulated Power , Frequency\n{stated}\n\n"
        f"// >> Total #phi samples, total #theta samples\n{theta.shape[0]} {theta.shape[1]}\n\n"
        f"// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\n"
        + _rows(field, phi, theta)
    )


_KINDS = "incident", "accepted", "radiated"


def _json(ports, network):
    elements = {
        f"{name}:1": {
            "file_name": f"element_{n}.ffd",
            "location": list(map(repr, place)),
            **{
                f"{kind}_power": {repr(hertz): watts[k] for hertz, watts in powers.items()}
                for k, kind in enumerate(_KINDS)
            },
        }
        for n, (name, place, powers) in ports
    }
    index = {"variation": "Nominal", "element_pattern": elements, "touchstone_file": network}
    return json.dumps(index | {"model_info": {}}, indent=2)


def _xml(ports, network):
    lines = ["<Metadata>", "<ElementPatterns>"]
    for n, (name, place, powers) in ports:
        lines += [f"<Source name='{name}:1'>", f"<Filename>element_{n}.ffd  </Filename>"]
        lines += [f"<ReferenceLocation>{','.join(map(repr, place))}  </ReferenceLocation>"]
        lines += ["<PowerInfo>"]
        for hertz, watts in powers.items():
            tags = (f"{kind.title()}Power" for kind in _KINDS)
            values = "".join(f"<{t}>{w:.6f}  </{t}>" for t, w in zip(tags, watts, strict=True))
            lines.append(f"<Power Freq='{hertz / 1e9:g}GHz'>{values}</Power>")
        lines += ["</PowerInfo>", "</Source>"]
    lines += ["</ElementPatterns>"]
    lines += [f"<TouchstoneInfo><Filename>{network}</Filename></TouchstoneInfo>"] * bool(network)
    return "\n".join([*lines, "</Metadata>\n"])


def _text(ports, _):
    rows = (
        f"{name}:1  element_{n}  {x:.16e}  {y:.16e}  {z:.16e}\n"
        for n, (name, (x, y, z), _) in ports
    )
    head = "# Header Begin\nTheta-Phi\nfalse\n# Header End\nSource Name  File Name  X  Y  Z\n"
    return head + "".join(rows)


_INDEXES = {
    "json": ("pyaedt_antenna_metadata.json", _json),
    "xml": ("array.xml", _xml),
    "txt": ("element.txt", _text),
}
