"""Solving a large array from its lone elements: the choice, the check, and the responses."""
