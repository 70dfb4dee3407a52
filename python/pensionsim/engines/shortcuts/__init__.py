"""Noise-free laws and prices, for the cases that have one."""
