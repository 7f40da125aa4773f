"""The client of a Leadline server."""
