"""GNSS code biases, phase biases and TEC from your own station network."""
