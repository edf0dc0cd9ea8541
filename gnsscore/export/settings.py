"""Settings of the exports."""

from gnsscore.options import Options


class ExportSettings(Options):
    igs_names: bool = False
    """Name files after their orbits (`FIN`, `RAP`, `ULT`; `NRT` if broadcast), and maps `GIM`."""
