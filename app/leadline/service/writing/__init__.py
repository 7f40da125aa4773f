"""Everything that changes a session: the one writer, and the rules that it applies."""
