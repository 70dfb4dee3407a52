"""Roots and optima."""
