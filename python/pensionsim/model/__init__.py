"""The actuarial rules, readable without knowing any engine."""
