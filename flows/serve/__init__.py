"""Running unattended: deployments, the watcher, and the process that holds them together."""
