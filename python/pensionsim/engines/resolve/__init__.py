"""Shorthands and fair terms, resolved to the plain numbers that engines need."""
