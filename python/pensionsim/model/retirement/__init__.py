"""The years after retirement: what is paid in each, and what that is worth to the member."""
