"""The equations of a spot model on finite elements."""
