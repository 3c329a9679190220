"""The mesher for equal, lossless dipoles in free space."""
