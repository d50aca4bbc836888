"""Lists written as text: the items between commas, whatever brackets and quotes they hold."""

import re

from mcls.errors import InputError

# A quote counts only where a value begins, so that an apostrophe is an ordinary character.
_MARK = re.compile(r"""(?:^|(?<=[=,(\[]))\s*(?:"[^"]*"|'[^']*')|[()\[\],]""")
_OPENING = {")": "(", "]": "["}


def split_at_commas(text: str) -> list[str]:
    """The parts of `text` between the commas that are outside all brackets and quotes.

    >>> split_at_commas("max(x, 1), [2, 3], name='a, b'")
    ['max(x, 1)', '[2, 3]', "name='a, b'"]
    """
    parts, start, opened = [], 0, []
    for mark in _MARK.finditer(text):
        if mark[0] in ("(", "["):
            opened.append(mark[0])
        elif mark[0] in _OPENING:
            if not opened or opened.pop() != _OPENING[mark[0]]:
                raise _mismatch(text)
        elif mark[0] == "," and not opened:
            parts.append(text[start : mark.start()].strip())
            start = mark.end()
    if opened:
        raise _mismatch(text)
    return [*parts, text[start:].strip()]


def list_items(text: object) -> list[str] | None:
    """The items of a list in square brackets, as text. None for anything that is no such list.

    >>> list_items("[x, max(x, 3)]"), list_items("x")
    (['x', 'max(x, 3)'], None)
    """
    if not isinstance(text, str) or (text := text.strip())[:1] + text[-1:] != "[]":
        return None
    items = split_at_commas(text[1:-1].rstrip().removesuffix(","))
    if not all(items):
        raise InputError(f"the list {shortened(text)!r} has an empty item. Write it like [1, 2].")
    return items


def shortened(text: str) -> str:
    """The user's text, cut to a length that suits a message."""
    return text if len(text) <= 80 else text[:77] + "..."


def _mismatch(text: str) -> InputError:
    return InputError(f"the brackets in {shortened(text)!r} do not match.")
