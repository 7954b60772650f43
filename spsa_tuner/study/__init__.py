"""Ids, waiting pairs, leases, the budget and the history, with no clock and no I/O."""
