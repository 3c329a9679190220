"""Check that a fractal antenna array still works as real, coupled dipoles."""
