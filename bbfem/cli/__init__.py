"""The `bbfem` command: arguments in, messages out."""

from .main import main

__all__ = ["main"]
