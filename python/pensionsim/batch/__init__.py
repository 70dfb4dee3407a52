"""Runs at scale: sweeps, censuses in chunks, and executors."""
