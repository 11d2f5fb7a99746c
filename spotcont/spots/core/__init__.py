"""The inner problem of one spot. This is the only part of the theory that knows the kinetics."""
