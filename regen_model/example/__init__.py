"""A seeded timetable for the paper's line."""
