"""A progress bar for long computations."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from orbits_jax.core.extras import optional

tqdm = optional("tqdm", "mission")


@contextmanager
def progress_bar(name: str, shown: bool | None) -> Iterator[Callable[[float, str], None]]:
    """Yield a function that takes the fraction done and a remark. If `shown` is None, only a terminal gets a bar."""
    if not (sys.stderr.isatty() if shown is None else shown):
        yield lambda fraction, remark: None
        return
    layout = "{l_bar}{bar}| {elapsed}{postfix}"
    with tqdm.tqdm(total=1, desc=name, leave=False, miniters=0, bar_format=layout) as bar:

        def show(fraction: float, remark: str) -> None:
            bar.set_postfix_str(remark, refresh=False)
            bar.update(min(fraction, 1) - bar.n)

        yield show
