"""Market values and hedges of defined benefits, and the choice of when to retire."""
