"""Which build is running: plain Python, or with the order path compiled by `OMS_COMPILE=1 pip install .`."""

from typing import Final

COMPILED: Final[bool] = not __file__.endswith(".py")
"""This module is compiled whenever the order path is."""
