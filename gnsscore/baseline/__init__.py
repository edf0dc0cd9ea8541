"""The vector between two stations, from double differences with integer ambiguities."""
