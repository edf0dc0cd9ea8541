"""The stages of a day: load, call gnsscore, store. Nothing here is public."""
