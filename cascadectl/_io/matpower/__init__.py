"""MATPOWER cases, in and out."""

from cascadectl._io.matpower.files import case_from_ppc, read_m, read_mat

__all__ = ["case_from_ppc", "read_m", "read_mat"]
