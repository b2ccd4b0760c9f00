"""Demand tables, their calendars, and scenarios drawn from them. Nothing here knows of solving."""
