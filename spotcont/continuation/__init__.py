"""Continuation of equilibria. Nothing here knows about spots."""
