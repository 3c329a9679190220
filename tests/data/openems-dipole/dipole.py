"""Write nf2ff.h5 and print the port's powers. It needs openEMS's own Python bindings."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from CSXCAD import ContinuousStructure
from openEMS import openEMS

float, int, complex = float, int, complex  # which the bindings of 0.0.35 still use

target, folder = Path(__file__).resolve().with_name("nf2ff.h5"), tempfile.mkdtemp()
fdtd, structure = openEMS(NrTS=1500, EndCriteria=1e-30), ContinuousStructure()
fdtd.SetGaussExcite(1e9, 0.5e9)
fdtd.SetBoundaryCond(["PML_8"] * 6)
fdtd.SetCSX(structure)
mesh = structure.GetGrid()
mesh.SetDeltaUnit(1e-3)
for axis in "xy":
    mesh.SetLines(axis, np.arange(-18, 19) * 12.0)
mesh.SetLines("z", (np.arange(-20, 20) + 0.5) * 12.0)
metal = structure.AddMetal("w")
metal.AddBox([0, 0, 6], [0, 0, 66])
metal.AddBox([0, 0, -66], [0, 0, -6])
port = fdtd.AddLumpedPort(1, 25, [0, 0, -6], [0, 0, 6], "z", 1, priority=5)
box = fdtd.CreateNF2FFBox(frequency=[1e9])
fdtd.Run(folder, verbose=0, numThreads=1)
port.CalcPort(folder, np.array([1e9]))
box.CalcNF2FF(folder, [1e9], np.arange(0, 181, 15.0), np.arange(0, 360, 30.0), radius=2)
shutil.copy(Path(folder, "nf2ff.h5"), target)
print(port.P_inc, port.P_acc)
