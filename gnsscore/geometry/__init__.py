"""Where satellites, stations and pierce points are, and what lengthens the path between them."""
