"""Saving results to HDF5 and loading them again."""

from spotcont.storage.results import load, save

__all__ = ["load", "save"]
