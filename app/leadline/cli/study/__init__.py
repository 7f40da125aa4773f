"""Study files, the tables that they name, and the sessions that they lead to."""
