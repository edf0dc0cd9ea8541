"""``kriging``: the slant delays as one random field in space and time, made of several layers."""
