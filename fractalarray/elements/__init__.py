"""The kinds of element: the wires of each, and its pattern on paper."""
