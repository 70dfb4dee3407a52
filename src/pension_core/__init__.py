"""The compiled core of pensionsim: numbers and arrays in and out."""

from pension_core.cpu import cpu_target

__all__ = ["cpu_target"]
