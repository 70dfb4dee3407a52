"""Each plan's rules, written once as the running state of a member who is still in service."""
