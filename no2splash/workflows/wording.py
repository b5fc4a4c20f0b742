"""Ages and sizes in words."""


def format_age(days: int) -> str:
    """How far the newest granule is behind the one expected."""
    return f"{days} {'day' if days == 1 else 'days'} behind" if days else "up to date"


def format_bytes(count: float) -> str:
    """Such as "3.2 GB"."""
    for size, unit in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")):
        if count >= size:
            return f"{count / size:.1f} {unit}"
    return f"{count / 1e3:.0f} kB"
