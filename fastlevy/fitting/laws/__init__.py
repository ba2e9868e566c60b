"""Fit laws to independent observations."""
