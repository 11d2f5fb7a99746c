"""Periodic orbits of fields, by harmonic balance."""
