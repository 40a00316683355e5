"""The operating rules, as one table of windows on the difference of two event times."""
