"""The former place of `whole_grid.search`, until its last caller has moved."""

from cascadectl._control.whole_grid.search import safe_scale, search

__all__ = ["safe_scale", "search"]
