"""Today's price of a benefit that starts at any age, for every generation of a census."""
