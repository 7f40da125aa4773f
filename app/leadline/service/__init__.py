"""Sessions, leases and advancing: the rules and the transactions."""
