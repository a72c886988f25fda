"""The AC check."""

from cascadectl._study.ac.check import check_ac
from cascadectl._study.ac.records import ac_columns, ac_from_json, ac_json
from cascadectl._study.ac.results import AcCheck

__all__ = ["AcCheck", "ac_columns", "ac_from_json", "ac_json", "check_ac"]
