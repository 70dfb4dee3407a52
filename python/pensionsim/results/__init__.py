"""What a result holds, and what its inputs are called."""
