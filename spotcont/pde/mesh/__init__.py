"""Meshes that follow spots and defects."""
