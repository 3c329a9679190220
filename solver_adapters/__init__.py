"""Wires and ports in; port matrix and far fields out."""
