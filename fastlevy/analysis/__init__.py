"""Interpolation, and the test of self-similarity."""
