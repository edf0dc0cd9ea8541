"""RINEX observation files: reading, renaming to RINEX 3 signals, joining into days, writing."""
