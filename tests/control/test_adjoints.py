"""Autodiff against the benchmark's hand-written adjoints."""

from importlib import import_module
from pathlib import Path


def test_autodiff_agrees_with_both_hand_adjoints_for_each_kind_of_function(float64, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "bench")
    errors = import_module("gradients").agreement(horizon=40)
    assert len(errors) == 11
    assert all(error <= 1e-10 for error in errors.values()), errors
