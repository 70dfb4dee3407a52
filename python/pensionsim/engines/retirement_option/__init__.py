"""The value of a lump sum to a member who chooses when to retire."""
