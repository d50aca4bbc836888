"""Reading config.yaml, and checking it as a whole before any job starts."""
