"""Where the manual of 0.1.0 offered this name."""

from vinyljax.io.maps.damage_file import damage_schema

__all__ = ["damage_schema"]
