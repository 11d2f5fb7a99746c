"""Results checked by integration in time, with nothing of the code that found them."""
