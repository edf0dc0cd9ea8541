"""Finding the stations, arcs and codes that are wrong, so that a day is solved without them."""
