"""Bases in which a field is expanded, behind one interface."""
