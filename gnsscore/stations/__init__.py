"""Which observation files belong to one station, and the name that each station goes by."""
