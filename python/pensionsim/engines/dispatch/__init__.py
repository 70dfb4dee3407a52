"""Choosing the engine that answers a question."""
