"""Checked values, errors, notes and progress: what every other layer uses."""
