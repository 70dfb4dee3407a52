"""A whole plan valued: every status, every exit, and the usual cost methods."""
