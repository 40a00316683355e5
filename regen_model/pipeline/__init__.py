"""The stages, and the order in which a run takes them."""
