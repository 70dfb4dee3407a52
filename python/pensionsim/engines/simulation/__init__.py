"""Simulation: every plan under every economy, along paths."""
