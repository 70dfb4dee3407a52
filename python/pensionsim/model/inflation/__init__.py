"""Prices, and the increases that follow them."""
