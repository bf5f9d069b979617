"""One part: its stress, its strength, and the chance that the strength is the greater."""
