"""Each plan's rules, applied step by step along every path."""
