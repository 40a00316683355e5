"""Getting a feed ready for its first run: what is in it, and settings to start from."""
