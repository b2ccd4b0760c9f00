"""What planning returns: `Solution`, `Hedge`, `Evaluation` and `Backtest`."""
