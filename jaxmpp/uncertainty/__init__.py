"""Deciding before demand is known: hedging, scoring a fixed plan, making scenarios, and backtests."""
