"""Shapes and their Green's functions."""
