"""A scene as the XML that the openEMS program runs and AppCSXCAD opens."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from solver_adapters.openems.merging import merged
from solver_adapters.openems.scene import BANDWIDTH, Part, Point, Scene

DECK_NAME = "model.xml"
_SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")


def scene_xml(scene: Scene, *, merge: bool = True) -> str:
    """Return the deck. Unless `merge`, each part has a primitive of its own, which is slower."""
    root = Element("openEMS")
    # The energy criterion is tested by wall time, so it is set out of reach: the steps are fixed.
    fdtd = _child(root, "FDTD", NumberOfTimesteps=scene.steps, endCriteria=1e-30, OverSampling=2)
    _child(fdtd, "Excitation", Type=0, f0=scene.frequency_hz, fc=BANDWIDTH * scene.frequency_hz)
    _child(fdtd, "BoundaryCond", **dict(zip(_SIDES, scene.boundaries, strict=True)))
    structure = _child(root, "ContinuousStructure", CoordSystem=0)
    properties = _child(structure, "Properties")
    for part in merged(scene.parts) if merge else scene.parts:
        primitives = _child(_property(properties, part, scene), "Primitives")
        priority = part.values.get("priority", 0 if part.kind == "Material" else 10)
        if part.kind == "Metal":  # a curve snaps to the mesh; a metal box does not
            shape, corners = _child(primitives, "Curve", Priority=priority), ("Vertex", "Vertex")
        else:
            shape, corners = _child(primitives, "Box", Priority=priority), ("P1", "P2")
        for tag, (x, y, z) in zip(corners, (part.start, part.stop), strict=True):
            _child(shape, tag, X=x, Y=y, Z=z)
    grid = _child(structure, "RectilinearGrid", DeltaUnit=scene.wavelength_m, CoordSystem=0)
    for name, lines in zip("XYZ", scene.lines_wl, strict=True):
        _child(grid, f"{name}Lines").text = _listed(lines)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _property(parent: Element, part: Part, scene: Scene) -> Element:
    values, name = part.values, part.name
    match part.kind:
        case "Material":
            element = _child(parent, "Material", Name=name)
            _child(element, "Property", Epsilon=values["epsilon"], Mue=values["mue"])
        case "LumpedElement":
            element = _child(
                parent, part.kind, Name=name, Direction=values["direction"], Caps=1, R=values["ohm"]
            )
        case "Excitation":
            strength = -values.get("sign", 1)
            field = tuple(strength if axis == values["direction"] else 0 for axis in range(3))
            element = _child(parent, part.kind, Name=name, Type=0, Excite=_listed(field))
            if part.weight:
                _child(element, "Weight", **dict.fromkeys("XYZ", part.weight))
        case "VoltageProbe":
            element = _child(parent, "ProbeBox", Name=name, Type=0, Weight=-1)
        case "CurrentProbe":
            element = _child(
                parent, "ProbeBox", Name=name, Type=1, Weight=1, NormDir=values["direction"]
            )
        case "Dump":
            element = _child(
                parent, "DumpBox", Name=name, DumpType=values["type"], DumpMode=1, FileType=1
            )
            _child(element, "FD_Samples").text = _listed((scene.frequency_hz, *scene.band_hz))
        case _:  # a line of "Metal", or a "Sheet" of it
            element = _child(parent, "Metal", Name=name)
    return element


def _child(parent: Element, tag: str, **attributes: object) -> Element:
    return SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})


def _listed(values: Point) -> str:
    return ",".join(map(repr, values))
