"""Quality control: finding the stations and arcs that are wrong, and solving without them."""
