"""A system over time: its life, its repairs, and its repeated loads."""
