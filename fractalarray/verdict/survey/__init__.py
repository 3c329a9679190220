"""An array held to its requirements, at every frequency of its band and beam of its scan."""
