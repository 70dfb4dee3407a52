"""Survival, and the value of a pension."""
