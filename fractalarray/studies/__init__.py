"""Studies that go beyond one verdict: most drive one solution many times."""
