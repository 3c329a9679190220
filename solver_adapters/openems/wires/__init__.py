"""openEMS for any wires, with loss and over a ground: all but equal dipoles in free space."""

FEATURES = frozenset({"wires", "loss", "ground", "finite ground"})
