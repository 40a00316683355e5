"""The railway behind a feed: stations, platforms, tracks, lines and a day's trips."""
