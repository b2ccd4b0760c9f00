"""The compiled loop, its queue of scenarios, and its devices."""
