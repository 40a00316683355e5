"""Versioned artifacts: content-addressed files and their DuckDB catalog."""
