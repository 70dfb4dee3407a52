"""Readers of life tables, curves, histories and bands, built on the one reader of tables."""
