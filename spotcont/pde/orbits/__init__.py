"""Periodic orbits of the PDE: spots that breathe, swing or circle."""
