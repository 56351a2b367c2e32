"""One emitted module for every order.

Some closures are derived at the order ANY. Sizes and indices are of the form q N + r with small q
and r, so both can be read off their value there, as digits can. The source then names ORDER.
"""

import re

ANY = 10**6

_LINE = re.compile(r"^ORDER = \d+$", re.MULTILINE)


def is_open(number: int) -> bool:
    """Whether a size or an index grows with the order."""
    return number > ANY // 2


def spelled(number: int) -> str:
    multiple = round(number / ANY)
    if not multiple:
        return str(number)
    rest = number - multiple * ANY
    text = "ORDER" if multiple == 1 else f"{multiple}*ORDER"
    return f"{text} {'+' if rest > 0 else '-'} {abs(rest)}" if rest else text


def with_order(source: str, order: int) -> str:
    return _LINE.sub(f"ORDER = {order}", source, count=1)
