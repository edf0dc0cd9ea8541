"""The science: bytes and Datasets in, Datasets out.

Public: the names in ``gnsscore.formats.__all__``. Every other name and module is private.
"""
