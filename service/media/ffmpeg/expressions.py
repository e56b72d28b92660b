"""Expressions that FFmpeg evaluates for each frame or packet."""

from collections.abc import Sequence


def piecewise(pieces: Sequence[tuple[int, str]]) -> str:
    """An expression of `n` that is made of pieces, each a first `n` and the expression from there on.

    They must be in order, and are bisected. The first also holds for any `n` before it.
    """
    if len(pieces) == 1:
        return pieces[0][1]
    middle = len(pieces) // 2
    return f"if(lt(n,{pieces[middle][0]}),{piecewise(pieces[:middle])},{piecewise(pieces[middle:])})"
