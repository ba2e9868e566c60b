"""Compound Poisson noise."""
