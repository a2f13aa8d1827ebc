"""Patterns and models as HDF5 files."""
