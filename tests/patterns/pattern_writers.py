"""A far field known in closed form, and our own writers of it in each file format."""

import numpy as np

FREQUENCY_HZ = 1e9
SPEED_OF_LIGHT = 299_792_458.0
# A short dipole with an elliptical moment, off the origin. Nothing about it is symmetric, so a
# swapped axis, a lost sign or a conjugate all show.
MOMENT = np.array([0.8, 0.3 + 0.5j, -0.4 + 0.2j])
POSITION_M = np.array([0.05, -0.08, 0.11])


def unit_vectors(theta_deg, phi_deg):
    """Return r̂, θ̂ and φ̂, smooth in the angles even where θ is negative."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    flat = np.stack([np.cos(phi), np.sin(phi), 0 * phi], axis=-1)
    up = np.array([0, 0, 1])
    sine, cosine = np.sin(theta)[:, None], np.cos(theta)[:, None]
    return flat * sine + up * cosine, flat * cosine - up * sine, np.cross(up, flat)


def field(theta_deg, phi_deg, frequency_hz=FREQUENCY_HZ):
    """Return (Eθ, Eφ) for exp(+jωt)."""
    outward, along_theta, along_phi = unit_vectors(theta_deg, phi_deg)
    phase = np.exp(2j * np.pi * frequency_hz / SPEED_OF_LIGHT * (outward @ POSITION_M))
    return along_theta @ MOMENT * phase, along_phi @ MOMENT * phase


def power(theta_deg, phi_deg):
    return sum(np.abs(each) ** 2 for each in field(theta_deg, phi_deg))


# |p|² − |r̂·p|² averages two thirds of |p|² over the sphere.
MEAN_POWER = 2 / 3 * np.sum(np.abs(MOMENT) ** 2)


def theta_fastest(thetas, phis):
    return np.tile(thetas, len(phis)), np.repeat(phis, len(thetas))


def rows(form, *columns):
    return "".join(form % row + "\n" for row in zip(*(c.tolist() for c in columns), strict=True))


def parts(*components):
    return [part for each in components for part in (each.real, each.imag)]


def decibels(values):
    return 10 * np.log10(np.maximum(values, 1e-20))


def polar(*components):
    return [part for each in components for part in (np.abs(each), np.angle(each, deg=True))]


def ffd(thetas, phis, frequencies=(FREQUENCY_HZ,)):
    phi, theta = theta_fastest(phis, thetas)
    text = "".join(f"{axis[0]:g} {axis[-1]:g} {len(axis)}\n" for axis in (thetas, phis))
    text += f"Frequencies {len(frequencies)}\n"
    for frequency in frequencies:
        text += f"Frequency {frequency:.15e}\n"
        text += rows("%.15e %.15e %.15e %.15e", *parts(*field(theta, phi, frequency)))
    return text


def ffs(thetas, phis, frequencies=(FREQUENCY_HZ,)):
    theta, phi = theta_fastest(thetas, phis)
    text = f"// source\n \n3.0\n// type\nFarfield\n{len(frequencies)}\n0 0 0\n0 0 1\n1 0 0\n"
    text += "".join(f"-1\n-1\n-1\n{frequency:e}\n\n" for frequency in frequencies)
    for frequency in frequencies:
        text += f"// counts\n{len(phis)} {len(thetas)}\n// values\n"
        values = parts(*field(theta, phi, frequency))
        text += rows("%8.3f %8.3f" + " %16.8e" * 4, phi, theta, *values)
    return text


def ffe(thetas, phis, frequencies=(FREQUENCY_HZ,)):
    theta, phi = theta_fastest(thetas, phis)
    names = ["Theta", "Phi", "Re(Etheta)", "Im(Etheta)", "Re(Ephi)", "Im(Ephi)"]
    names += [f"Directivity({part})" for part in ("Theta", "Phi", "Total")]
    text = "##File Type: Far Field\n##File Format: 8\n** made for a test\n"
    for frequency in frequencies:
        text += f"\n#Frequency: {frequency:E}\n#Coordinate System: Spherical\n"
        text += f"#No. of Theta Samples: {len(thetas)}\n#No. of Phi Samples: {len(phis)}\n"
        text += "#Result Type: Directivity\n#" + "".join(f'"{name}"' for name in names) + "\n"
        components = field(theta, phi, frequency)
        first, second = (np.abs(each) ** 2 / MEAN_POWER for each in components)
        levels = map(decibels, (first, second, first + second))
        text += rows("%19.8E" * 9, theta, phi, *parts(*components), *levels)
    return text


def in_basis(basis, theta, phi, frequency=FREQUENCY_HZ):
    """Project the Cartesian field on GRASP's unit vectors, as their definition has them."""
    _, along_theta, along_phi = unit_vectors(theta, phi)
    e_theta, e_phi = field(theta, phi, frequency)
    vector = e_theta[:, None] * along_theta + e_phi[:, None] * along_phi
    cos, sin = np.cos(np.radians(phi))[:, None], np.sin(np.radians(phi))[:, None]
    co, cross = along_theta * cos - along_phi * sin, along_theta * sin + along_phi * cos
    vectors = {
        1: (along_theta, along_phi),
        2: ((co - 1j * cross) / np.sqrt(2), (co + 1j * cross) / np.sqrt(2)),
        3: (co, cross),
    }
    return [np.sum(vector * np.conj(each), axis=1) for each in vectors[basis]]


def cut(thetas, phis, frequencies=(FREQUENCY_HZ,), basis=1, conical=False):
    swept, held = (phis, thetas) if conical else (thetas, phis)
    text = []
    for frequency in frequencies:
        for value in held:
            angles = (swept, np.full(len(swept), value))[:: -1 if conical else 1]
            text.append(f"A cut\n{swept[0]:.10E} {swept[1] - swept[0]:.10E} {len(swept)} ")
            text.append(f"{value:.10E} {basis} {1 + conical} 2\n")
            text.append(rows("%18.10E" * 4, *parts(*in_basis(basis, *angles, frequency))))
    return "".join(text)


def nec(thetas, phis, frequencies=(FREQUENCY_HZ,)):
    theta, phi = theta_fastest(thetas, phis)
    card = [thetas[0], phis[0], thetas[1] - thetas[0], phis[1] - phis[0], 0, 0]
    text = f" NUMERICAL ELECTROMAGNETICS CODE\n ***** DATA CARD N0. 3 RP 0 {len(thetas)} "
    text += f"{len(phis)} 1000" + "".join(f"{value:12.5E}" for value in card) + "\n"
    for frequency in frequencies:
        text += f" - - - FREQUENCY - - -\n FREQUENCY= {frequency / 1e6:.4E} MHZ\n"
        text += " - - - RADIATION PATTERNS - - -\n\n - - ANGLES - -  - POWER GAINS -\n"
        text += " THETA PHI VERT. HOR. TOTAL\n DEGREES DEGREES DB DB DB\n"
        components = field(theta, phi, frequency)
        first, second = (np.abs(each) ** 2 / MEAN_POWER for each in components)
        levels = map(decibels, (first, second, first + second))
        form = "%8.2f%9.2f   %8.2f%8.2f%8.2f    0.10000     0.00  LEFT  " + "%15.5E%9.2f" * 2
        text += rows(form, theta, phi, *levels, *polar(*components)) + "\n"
    return text + " RUN TIME = 0.1\n"


def hfss(thetas, phis, frequencies=(FREQUENCY_HZ,)):
    phi, theta = theta_fastest(phis, thetas)
    names = [f"{part}(rE{axis}) [mV]" for axis in ("Theta", "Phi") for part in ("re", "im")]
    text = ",".join(f'"{name}"' for name in ["Freq [GHz]", "Phi [deg]", "Theta [deg]", *names])
    text += "\n"
    for frequency in frequencies:
        values = [1e3 * part for part in parts(*field(theta, phi, frequency))]
        text += rows(f"{frequency / 1e9:g},%g,%g" + ",%.15g" * 4, phi, theta, *values)
    return text


def hfss_pairs(thetas, phis, frequencies=(FREQUENCY_HZ,)):
    phi, theta = theta_fastest(phis, thetas)
    text = "Variation, Phi(rad), Theta(rad), rEphi(mag ang),rEtheta(mag ang)\n"
    for frequency in frequencies:
        components = field(theta, phi, frequency)[::-1]
        values = [part for each in components for part in (np.abs(each), np.angle(each))]
        form = f"\"Freq='{frequency / 1e9:g}GHz', a='2mm'\",%.15e,%.15e" + ",%.15e %.15e" * 2
        text += rows(form, np.radians(phi), np.radians(theta), *values)
    return text


def cst(thetas, phis, quantity="Dir.", unit="dBi", names=("Theta", "Phi  "), basis=field):
    theta, phi = theta_fastest(thetas, phis)
    first, second = basis(theta, phi)
    text = f"Theta [deg.]  Phi   [deg.]  Abs({quantity})[{unit:6}]   "
    text += "".join(f"Abs({name})[{unit:6}]  Phase({name})[deg.]  " for name in names)
    text += "Ax.Ratio[dB    ]\n" + "-" * 150 + "\n"
    scale = {"V/m": np.sqrt, "": np.asarray}.get(unit, decibels)
    powers = [np.abs(each) ** 2 / MEAN_POWER for each in (first, second)]
    total, one, two = map(scale, (sum(powers), *powers))
    phases = [np.angle(each, deg=True) % 360 for each in (first, second)]
    form = "%8.3f%16.3f%21.3e" + "%20.3e%20.3f" * 2 + "           4.000e+01     "
    return text + rows(form, theta, phi, total, one, phases[0], two, phases[1])


def table(thetas, phis):
    theta, phi = theta_fastest(thetas, phis)
    text = "theta_deg,phi_deg,e_theta_re,e_theta_im,e_phi_re,e_phi_im\n"
    return text + rows("%g,%g" + ",%.9e" * 4, theta, phi, *parts(*field(theta, phi)))


def european_table(thetas, phis):
    return table(thetas, phis).replace(",", ";").replace(".", ",")


SWEEPS = {each.__name__: each for each in (ffd, ffs, ffe, cut, nec, hfss, hfss_pairs)}
WRITERS = SWEEPS | {each.__name__: each for each in (cst, table, european_table)}
