"""Numbers with their errors, the law of an amount, and root finding. They know no pensions."""
