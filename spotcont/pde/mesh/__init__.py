"""Graded triangulations of a domain with its holes cut out."""
