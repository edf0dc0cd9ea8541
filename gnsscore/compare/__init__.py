"""Estimates against published products, and against themselves from day to day."""
