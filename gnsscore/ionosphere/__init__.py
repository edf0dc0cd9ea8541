"""Code biases and vertical TEC maps from the slant delays of a network."""
