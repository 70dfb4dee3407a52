"""Choosing between an exact method and simulation, and what each exact method covers."""
