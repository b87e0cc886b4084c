"""The mathematics of pensionguard: plain functions on immutable inputs."""

__version__ = "2.0.0"
