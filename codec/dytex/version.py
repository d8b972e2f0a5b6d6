"""The version of the package. The file format has its own, in `container.hdf5`."""

__version__ = "0.1.0"
