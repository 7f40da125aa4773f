"""Alembic's scripts. A released one is never edited: a change to the tables gets a new one."""
