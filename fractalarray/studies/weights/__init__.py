"""Excitations that allow for mutual coupling. docs/weights.md describes the method."""
