"""Runs as files: points handed out, results told, earlier runs imported, and history exported."""
