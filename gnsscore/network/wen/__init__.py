"""The phase bias methods of Wen (2010), and the second filter, which checks ephemerides."""
