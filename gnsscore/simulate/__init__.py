"""Simulated networks whose biases, ionosphere and integers are known."""
