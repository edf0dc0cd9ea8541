"""One station-day of raw observations in; clean arcs and code-aligned slant delays out."""
