"""Phase biases, satellite clocks and integer ambiguities from a network of stations."""
