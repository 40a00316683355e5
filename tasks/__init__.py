"""Thin Prefect tasks: artifact ids in, artifact ids out."""
