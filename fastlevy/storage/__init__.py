"""Ensembles in HDF5 files. The modules here are the public entry points, and the folders do the work.

Each folder imports only those before it: `disk`, `format`, `reading`, `writing`, `cluster`.
"""
