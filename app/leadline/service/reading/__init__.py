"""Everything that shows a session. It reads snapshots, and takes no locks."""
