"""Interpolation, the critical link, self-similarity and fitting."""
