"""Data that ships with the package: inside it when installed, beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def _folder(in_wheel: str, in_checkout: str) -> Path:
    return _PACKAGE / in_wheel if (_PACKAGE / in_wheel).is_dir() else _PACKAGE.parent / in_checkout


EXAMPLES = _folder("configs", "configs")
PROFILES = _folder("profiles", "cluster")
