"""Engines: they resolve the inputs to arrays and call the core."""
