"""Graded triangulations of a domain, perhaps with round holes cut out."""
