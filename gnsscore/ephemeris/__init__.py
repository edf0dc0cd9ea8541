"""The check of broadcast orbits and clocks against a network (Wen 2010, section 3.4)."""
