"""Code bias solutions over weeks, months or a whole range, from the daily ones."""
