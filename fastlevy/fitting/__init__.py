"""Fit laws and processes to data."""
