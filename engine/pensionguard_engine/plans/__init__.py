"""A book of plans: its balances, cover terms, dynamics and sponsors."""
