"""Equations in time: steppers, and runs with checkpoints."""
