"""A study: its config, its jobs, and the stages that turn jobs into tables."""
