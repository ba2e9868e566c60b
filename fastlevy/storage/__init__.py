"""The HDF5 format: writing it safely, reading it lazily, and checking it."""
