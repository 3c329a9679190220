"""The field of `pattern_writers`, as ranges, data sheets and the other solvers write it."""

import re

import numpy as np
from pattern_writers import (
    FREQUENCY_HZ,
    MOMENT,
    POSITION_M,
    SPEED_OF_LIGHT,
    decibels,
    field,
    in_basis,
    nec,
    parts,
    power,
    rows,
    theta_fastest,
    unit_vectors,
)


def vector(outward):
    """Return the Cartesian field toward unit vectors (M, 3), with no use of θ and φ."""
    phase = np.exp(2j * np.pi * FREQUENCY_HZ / SPEED_OF_LIGHT * (outward @ POSITION_M))
    return (MOMENT - outward * (outward @ MOMENT)[:, None]) * phase[:, None]


def in_decibels(component):
    return decibels(np.abs(component) ** 2), np.angle(component, deg=True)


def grid_text(kind, xs, ys, values, basis=1):
    text = "A grid\nFREQUENCIES [GHz]:\n 0.1E+01\n++++\n1\n"
    text += f"1 {basis} 2 {kind}\n0 0\n{xs[0]} {ys[0]} {xs[-1]} {ys[-1]}\n{len(xs)} {len(ys)} 0\n"
    return text + rows("%18.10E" * 4, *parts(*values))


def grd(thetas, phis):
    phi, theta = theta_fastest(phis, thetas)
    return grid_text(7, phis, thetas, in_basis(3, theta, phi), basis=3)


def nec_commas(thetas, phis):
    text = nec(thetas, phis).replace(" - - - RADIATION PATTERNS - - -\n", "")
    return re.sub(r"(?m)^.* LEFT .*$", lambda row: ", ".join(row[0].split()), text)


def eznec(thetas, phis):
    text = "EZNEC\n\nFrequency = 1000 MHz\n\nReference = 3 dBi\n"
    for theta in thetas:
        text += f"\nAzimuth Pattern   Elevation angle = {90 - theta:g} deg.\n"
        text += " Deg      V dB      H dB      Tot dB    V Pha     H Pha\n"
        held = np.full(len(phis), theta)
        (v, v_phase), (h, h_phase) = map(in_decibels, field(held, phis))
        total = decibels(power(held, phis))
        text += rows("%6g" + "%12.5f" * 5, phis, v - 3, h - 3, total - 3, v_phase, h_phase)
    return text


def palace(thetas, phis):
    theta, phi = theta_fastest(thetas, phis)
    names = [f"r*{part}{{E_{axis}}} (V)" for axis in "xyz" for part in ("Re", "Im")]
    text = ", ".join(["f (GHz)", "exc", "theta (deg.)", "phi (deg.)", *names]) + "\n"
    values = parts(*vector(unit_vectors(theta, phi)[0]).T)
    return text + rows("1.0e+00, 1, %g, %g" + ", %+.9e" * 6, theta, phi, *values)


def chamber_table(thetas, phis):
    theta, phi = theta_fastest(thetas, phis)
    text = "Frequency: 1 GHz\nPol. Axis\tStep Axis\tScan Axis\tMagnitude [dB]\tPhase [deg]\n"
    for probe, component in zip((0, 90), field(theta, phi), strict=True):
        columns = (each[:: -1 if probe else 1] for each in (theta, phi, *in_decibels(component)))
        text += rows(f"{probe}\t%g\t%g\t%.5f\t%.5f", *columns)
    return text


def chamber_matrix(thetas, phis):
    text = "A test\nFormat\n"
    for name, component in zip(("Theta", "Phi"), field(*theta_fastest(thetas, phis)), strict=True):
        sections = zip(("Log Magnitude", "Phase"), ("dB", "°"), in_decibels(component), strict=True)
        for part, unit, values in sections:
            text += f"{name} {part},Frequency  (MHz)\n"
            text += f",1000,Theta Angle  (°),{','.join(f'{theta:g}' for theta in thetas)}\n"
            text += ",,Phi Angle  (°)" + f",Response  ({unit})" * len(thetas) + "\n"
            text += rows(",,%g" + ",%.5f" * len(thetas), phis, *values.reshape(len(phis), -1).T)
    return text


def nsi_text(names, first, second, components, counts, system="Th-Phi"):
    text = "Far-field amplitude, Eprincipal: Linear, Tau = 0.000 deg\nFar-field display setup\n"
    text += "".join(f"  Span = 1.000 deg, #pts = {count}\n" for count in counts)
    text += f"  Coordinate system: {system}; Polarization: L2\nFar-field transform setup\n"
    text += "Beam  Pol Sw  Frequency\n----  ------  ---------\n1  Dual-pol  1.0000000  GHz\n"
    text += "Near-field display setup:\n  Span = 1.000 deg, #pts = 999\n"
    for name, component in zip("PX", components, strict=False):
        text += f"\n {names[0]} (deg)  {names[1]} (deg)  Amp  Phase  "
        text += f"{name}-pol Data starts on next line:\n"
        text += rows("%9.3f %9.3f %11.5f %11.5f", first, second, *in_decibels(component))
    return text


def nsi(thetas, phis):
    theta, phi = theta_fastest(thetas, phis)
    return nsi_text(("Theta", "Phi"), theta, phi, field(theta, phi), (len(thetas), len(phis)))


def cst_curves(thetas, phis):
    text = []
    for phi in phis:
        text.append(f'#Parameters = {{a=1}}\n#"Theta / deg"\t"Gain,Phi={phi:g} [Magnitude / dB]"\n')
        level = decibels(power(thetas, np.full(len(thetas), phi)))
        text.append("#" + "-" * 40 + "\n" + rows("%.6f\t%.6f", thetas, level))
    return "".join(text)


def nsma_text(cuts, units="DBI/DBR", gain=2):
    text = f"REVNUM:,NSMA WG16.99.050\nGUNITS:,{units}\nMDGAIN:,{gain}\nPATFRE:,1000\n"
    for name, (angles, values) in cuts.items():
        text += f"PATCUT:,{name}\nPOLARI:,V/V\nNUPOIN:,{len(angles)}\n"
        text += f"FSTLST:,{angles[0]},{angles[-1]}\n" + rows("%.3f,%.5f,", angles, values)
    return text + "ENDFIL:,EOF\n"


def nsma(thetas, phis):
    levels = {phi: decibels(power(thetas, np.full(len(thetas), phi))) for phi in phis}
    return nsma_text({f"{phi:g}": (thetas, level - 2) for phi, level in levels.items()})


def data_sheet_cuts(angles_deg):
    """Return the levels clockwise from +y, and upward from +y, in dB."""
    cos, sin, zero = np.cos(np.radians(angles_deg)), np.sin(np.radians(angles_deg)), 0 * angles_deg
    circles = np.column_stack([sin, cos, zero]), np.column_stack([zero, cos, sin])
    return [decibels(np.sum(np.abs(vector(circle)) ** 2, axis=1)) for circle in circles]


def msi(angles_deg, gain="GAIN 2 dBi"):
    across, upward = data_sheet_cuts(angles_deg)[0], data_sheet_cuts(-angles_deg)[1]
    text = f"NAME a dipole\nFREQUENCY 1000\n{gain}\nTILT ELECTRICAL\n"
    for name, level in (("HORIZONTAL", across), ("VERTICAL", upward)):
        text += f"{name} {len(angles_deg)}\n" + rows("%g %.5f", angles_deg, 2 - level)
    return text


FIELDS = {
    each.__name__: each for each in (grd, nec_commas, eznec, palace, chamber_table, chamber_matrix)
}
WRITERS = FIELDS | {each.__name__: each for each in (nsi, cst_curves, nsma)}
