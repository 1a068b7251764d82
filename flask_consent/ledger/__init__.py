"""The ledger: records of decisions, their hash chain, the current state and what it allows."""
