"""Labels that differ only in case, spacing or type are one level: `Lease` and `LEASE `, `3` and `3.0`."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)")
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# One letter could stand for anything, so it is a flag only beside its opposite.
_LETTER_FLAGS = ({"t": True, "f": False}, {"y": True, "n": False})


def levels_of(labels: Iterable[str], known: Mapping[str, str] | None = None) -> dict[str, str]:
    """`known`, which gives the level of each spelling so far, extended to `labels`.

    A new level is spelled as the first of its labels. Codes such as `03` and `3` can differ on purpose, so
    one stands for the other only where it has taken the other's place.
    """
    levels, labels = dict(known or {}), list(labels)
    if not (new := [label for label in labels if label not in levels]):
        return levels
    by_fold = {folded(spelling): level for spelling, level in reversed(levels.items())}
    present = set(map(folded, labels))
    flags = _flags({*by_fold, *present})
    is_flag = all(fold in flags for fold in by_fold or present)
    by_flag = {flags[fold]: level for fold, level in by_fold.items()} if is_flag else {}
    replaced = {
        Decimal(f): level for f, level in by_fold.items() if f not in present and _NUMBER.fullmatch(f)
    }
    for label in new:
        fold = folded(label)
        if fold not in by_fold and is_flag and fold in flags:
            by_fold[fold] = by_flag.setdefault(flags[fold], label)
        elif fold not in by_fold:
            by_fold[fold] = replaced.pop(Decimal(fold), label) if _NUMBER.fullmatch(fold) else label
        levels[label] = by_fold[fold]
    return levels


def folded(label: str) -> str:
    """Without case, spaces, or the `.0` of a whole number."""
    text = "".join(unicodedata.normalize("NFKC", label).casefold().split())
    return text.partition(".")[0] if re.fullmatch(r"-?\d+\.0*", text) else text


def _flags(folds: Collection[str]) -> dict[str, bool]:
    flags = dict(_FLAGS)
    for letters in _LETTER_FLAGS:
        if all(letter in folds for letter in letters):
            flags |= letters
    return flags
