"""Homoclinic and heteroclinic orbits, and their curves in two parameters."""
