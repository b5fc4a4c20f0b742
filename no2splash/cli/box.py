"""A box typed with spaces, which the shell hands over as several arguments."""

import re
from collections.abc import Sequence

_PART_OF_BOX = re.compile(r"[-+−\d.,;()\[\] ]+")
_NUMBER = re.compile(r"\d*\.?\d+")


def join_box(arguments: Sequence[str]) -> list[str]:
    """The arguments, with the four numbers after --bbox made one."""
    joined = list(arguments)
    for at, argument in enumerate(joined):
        flag, _, first = argument.partition("=")
        if flag != "--bbox":
            continue
        parts, end = [first] if first else [], at + 1
        while end < len(joined) and _PART_OF_BOX.fullmatch(joined[end]):
            # After a whole box, a number is the next argument, such as a folder called 2024.
            if _is_whole(parts) and _NUMBER.search(joined[end]):
                break
            parts.append(joined[end])
            end += 1
        if parts:
            joined[at:end] = ["--bbox=" + " ".join(parts)]
    return joined


def _is_whole(parts: list[str]) -> bool:
    numbers = [count for part in parts if (count := len(_NUMBER.findall(part)))]
    decimal_commas = numbers and all(re.fullmatch(r"\D?\d+(,\d+)?;?", part) for part in parts)
    return (len(numbers) if decimal_commas and "." not in "".join(parts) else sum(numbers)) >= 4
