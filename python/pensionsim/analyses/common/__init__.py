"""Tables and curves that more than one analysis shows."""
