"""Random damage to a file, for fuzzing its reader."""

import re

PATCHES = [*'\n\r,;" .-9é$[]{}<>=\\#:', "", "null", "1e999", "9" * 30, "[]", "{}", "nan", "\\ud800", "\u0663", "\x1c"]


def damaged(content, rng):
    for _ in range(rng.randint(1, 3)):
        words = [found.span() for found in re.finditer(rb'"[^"\n]*"|[\w.]+|.*\n', content)] or [(0, 0)]
        start = rng.randrange(len(content) + 1)
        start, stop = rng.choice(
            [rng.choice(words), rng.choice(words), (start, start + rng.choice([0, 1, 3, 40, 9999]))]
        )
        patch = rng.choice([rng.choice(PATCHES).encode(), rng.randbytes(2), content[slice(*rng.choice(words))]])
        content = content[:start] + patch + content[stop:]
    return content
