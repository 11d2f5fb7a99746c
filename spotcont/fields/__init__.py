"""Reaction-diffusion systems of any number of fields. Nothing here knows of spots."""
