"""The response of a domain to a smooth feed."""
