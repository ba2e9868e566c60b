"""Fit processes to time series."""
