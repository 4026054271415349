"""The names of groups in a format that cannot hold every character."""

import re
from collections.abc import Iterable

from bbfem.errors import warn


def writable_names(names: Iterable[str], forbidden: re.Pattern[str], suffix: str) -> list[str]:
    """The names, still distinct, with each forbidden character spelt as Python escapes it."""
    written = list(names)
    for k, name in enumerate(written):
        escaped = forbidden.sub(lambda match: ascii(match[0])[1:-1], name)
        if escaped != name:
            while escaped in written:
                escaped += "_"
            written[k] = escaped
            warn(f"a {suffix} file cannot hold the name {name!a}, so it is saved as {escaped!r}")
    return written
