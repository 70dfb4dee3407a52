"""The ledgers driven with members as lanes: each exit is weighted by its probability."""
