"""Readers and writers of GNSS files."""
