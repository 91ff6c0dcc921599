"""A bar for work that takes a while."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from orbits_jax.core.extras import optional

tqdm = optional("tqdm", "mission")


@contextmanager
def progress_bar(name: str, shown: bool | None) -> Iterator[Callable[[float, str], None]]:
    """A function to tell the share that is done, and a remark. By default it shows on a terminal."""
    if not (sys.stderr.isatty() if shown is None else shown):
        yield lambda share, remark: None
        return
    layout = "{l_bar}{bar}| {elapsed}{postfix}"
    with tqdm.tqdm(total=1, desc=name, leave=False, miniters=0, bar_format=layout) as bar:

        def show(share: float, remark: str) -> None:
            bar.set_postfix_str(remark, refresh=False)
            bar.update(min(share, 1) - bar.n)

        yield show
