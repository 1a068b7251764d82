"""What staff may do and what was done: capabilities, second approvals, the audit log, metrics."""
