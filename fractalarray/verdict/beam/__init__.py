"""Peaks, lobes and beamwidths. `measuring.measure_beams` is the way in for many beams."""
