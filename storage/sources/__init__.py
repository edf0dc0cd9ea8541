"""Finds the input files of a day in folders, zips, buckets and web servers, and fetches them."""
