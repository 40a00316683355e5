"""The example feed and its settings, as `regen example` writes them."""
