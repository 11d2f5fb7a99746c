"""The typed equations, as fluxes and sources at a point."""
