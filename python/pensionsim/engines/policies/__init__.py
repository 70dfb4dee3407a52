"""The best ways to invest and draw an account, and noise-free scores of income for life."""
