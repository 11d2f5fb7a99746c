"""The asymptotic theory of spot patterns."""
