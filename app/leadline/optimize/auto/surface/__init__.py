"""The search by a local polynomial, for up to 128 parameters."""
