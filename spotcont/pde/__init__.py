"""The full reaction-diffusion system, discretised by finite elements."""
