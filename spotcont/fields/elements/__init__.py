"""Finite elements on triangles."""
