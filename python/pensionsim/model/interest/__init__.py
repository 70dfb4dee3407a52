"""Today's curve, and the integrals of a mean-reverting rate."""
