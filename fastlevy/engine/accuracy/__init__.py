"""Measure the error of a run's step, and choose a step whose error is small."""
