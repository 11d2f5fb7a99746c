"""Shapes with a smooth wall, solved by boundary integral equations."""
