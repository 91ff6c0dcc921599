"""Values that several commands take: spans of time, and the names of pictures."""

import re
from pathlib import Path
from typing import Any

from orbits_jax.astro.units import DAY_S
from orbits_jax.core.extras import require
from orbits_jax.io.writing import whole_or_not_at_all

_SECONDS = {
    "s|secs?|seconds?": 1,
    "mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "|d|days?": DAY_S,
    "y|yrs?|years?": 365.25 * DAY_S,
}
_PICTURES = (".png", ".pdf", ".svg", ".jpg")


def seconds(flag: str, text: str) -> float:
    """A span such as 90min or -1.5y. A bare number is days."""
    for names, size in _SECONDS.items():
        found = re.fullmatch(rf"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(?:{names})\s*", text.lower())
        if found and abs(float(found[1]) * size) < float("inf"):
            return float(found[1]) * size
    raise ValueError(f"{flag} must be a number with s, min, h, d or y, such as 30d, not {text!r}")


def check_picture(path: str) -> None:
    """Fail before the work, and not after it."""
    if Path(path).suffix.lower() not in _PICTURES or not Path(path).resolve().parent.is_dir():
        raise ValueError(f"{path}: a picture's name must end with {', '.join(_PICTURES)}, in a folder that exists")
    require("matplotlib.figure", "plot")


def save_picture(figure: Any, path: str) -> None:
    with whole_or_not_at_all(path) as stream:
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=120)
