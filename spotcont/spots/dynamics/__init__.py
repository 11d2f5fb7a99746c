"""The slow motion of spots, and the surgery that carries it through instabilities."""
