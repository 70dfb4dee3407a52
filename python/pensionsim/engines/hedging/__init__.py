"""Market values and hedges of defined benefits."""
