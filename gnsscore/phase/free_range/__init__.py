"""``free-range``: a Kalman filter with a free range on every link (Wen 2010, section 5.1)."""
