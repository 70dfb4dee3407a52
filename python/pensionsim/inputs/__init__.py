"""Who is valued, what is promised, how the world moves and how an outcome is scored."""
