"""Steady, travelling and rotating states, as equations for the engine."""
