"""Phrases that messages share."""

from .blas import Array


def listing(noun: str, items: Array | list[str], limit: int = 20) -> str:
    """List items after a noun, as in "row 3" or "rows 0, 1, 2", cut short after `limit`."""
    shown = ", ".join(str(item) for item in items[:limit])
    more = f" and {len(items) - limit} more" if len(items) > limit else ""
    return f"{noun}{'s' if len(items) > 1 else ''} {shown}{more}"


def counted(count: int, noun: str) -> str:
    """Put a count before a noun, as in "1 row" or "3 rows"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
