"""``grid-idw`` and ``grid-planar``: the ionosphere at fixed grid points (Wen 2010, ch. 4)."""
