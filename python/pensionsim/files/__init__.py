"""Table readers and writers. They know formats, not pensions."""
