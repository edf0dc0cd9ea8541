"""Where the satellites are: precise and broadcast orbits, and the other products of a day."""
