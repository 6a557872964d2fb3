"""Batch test functions."""

from ._catalogue import get, names
from ._problem import Problem

__all__ = ["Problem", "get", "names"]
