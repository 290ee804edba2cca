"""Reading users' tables and networks."""
