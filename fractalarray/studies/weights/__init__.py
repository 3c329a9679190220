"""Excitations that allow for mutual coupling. docs/methods.md describes the method."""
