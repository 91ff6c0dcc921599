"""Why a function has no fused kernel, and the one warning that tells the user so."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import jax
from jax.extend import source_info_util

T = TypeVar("T")

REPORT_IT = "That is a fault of orbits_jax: please report it."


class Unsupported(Exception):
    """There is no fused kernel for this, so XLA answers instead. The message gives the cause."""

    def __init__(self, cause: str, remedy: str = "", place: str = "") -> None:
        super().__init__(cause)
        self.remedy, self.place = remedy, place


class Unavailable(Unsupported):
    """This process can run no kernel on some device, whatever the function."""


def compiled_once(results: dict[Any, Any], key: Any, compile_: Callable[[], T]) -> T:
    """`compile_()`, whose result or whose refusal is kept in `results`."""
    if key not in results:
        try:
            results[key] = compile_()
        except Unsupported as reason:
            results[key] = reason.with_traceback(None)
        except Exception as error:  # a later JAX or LLVM may change a form, which should cost speed and not the answer
            results[key] = Unsupported(f"it could not be compiled ({type(error).__name__}: {error!s:.200})", REPORT_IT)
    if isinstance(reason_or_result := results[key], Unsupported):
        raise type(reason_or_result)(str(reason_or_result), reason_or_result.remedy, reason_or_result.place)
    return reason_or_result


_lock = threading.Lock()
_told: WeakKeyDictionary[Any, set[str]] = WeakKeyDictionary()
_LIBRARIES = str(Path(__file__).parents[1]), str(Path(jax.__file__).parent)


def warn_once(name: str, subjects: Iterable[Any], reason: Unsupported) -> None:
    """Warn that `name` takes the slow path, unless each of `subjects` has already drawn a warning for this reason."""
    is_general = isinstance(reason, Unavailable)
    with _lock:
        records = [_told.setdefault(subject, set()) for subject in ([Unavailable] if is_general else subjects)]
        if all(str(reason) in record for record in records):
            return
        for record in records:
            record.add(str(reason))
    sentences = [
        f"orbits_jax runs {'every function' if is_general else name} on XLA and not as a fused kernel, since {reason}.",
        "The answers are as accurate, but take several times as long, and a loop up to a hundred times.",
        reason.place and f"That comes from {reason.place}.",
        reason.remedy,
        "To accept it, filter this warning. ORBITS_JAX_BACKEND=xla silences it too, but slows every function.",
    ]
    warnings.warn(" ".join(filter(None, sentences)), RuntimeWarning, stacklevel=_depth_of_users_code())


def users_line(equation: Any) -> str:
    """The file and the line that made an equation, unless those are this package's."""
    line = source_info_util.summarize(equation.source_info)
    return "" if line.startswith(_LIBRARIES) else line


def _depth_of_users_code() -> int:
    """The `stacklevel` of the nearest caller outside this package and JAX."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_LIBRARIES):
        frame, depth = frame.f_back, depth + 1
    return depth
