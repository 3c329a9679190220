"""Whether the physics moved: differences, baselines, and the pytest items that use them."""
