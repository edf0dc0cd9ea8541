"""The Zarr store: immutable groups, and the manifests that make them current."""
