"""Results as files of the IGS formats, under IGS long names."""
