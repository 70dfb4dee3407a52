"""What every analysis is built on: its checked signature, its result and its census runs."""
