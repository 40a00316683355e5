"""The flows, their deployments and the `regen` command."""
