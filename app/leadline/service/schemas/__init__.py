"""What requests and replies hold, and the checks on them."""
