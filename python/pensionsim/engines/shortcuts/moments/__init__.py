"""Exact means and variances in a yearly economy, for columns of members."""
