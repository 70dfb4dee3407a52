"""A fund along paths of returns, over the expected cash flows of its members."""
