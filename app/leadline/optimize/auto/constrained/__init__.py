"""`auto` for sessions with limits on what the simulator measures."""
