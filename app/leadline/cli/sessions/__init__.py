"""The commands that read, steer and change sessions."""
