"""Tables of figures, printed and put into the page of the manual that explains them."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def beside(value, base):
    """A figure with its ratio to a peer's or a floor's."""
    return "" if value is None else f"{figure(value)} ({value / base:.2f}×)"


def publish(page, name, head, *rows, align="---:"):
    """Print a table, and let it replace the one below `<!-- name -->` on a page."""
    rule = ["---", *[align] * (len(head) - 1)]
    cells = ([c if isinstance(c, str) else figure(c) for c in row] for row in (head, rule, *rows))
    table = "".join(f"| {' | '.join(row)} |\n" for row in cells)
    print(table, flush=True)
    path, mark = DOCS / page, f"<!-- {name} -->\n\n"
    text, count = re.subn(
        re.escape(mark) + r"(\|.*\n)*", lambda _: mark + table, path.read_text(encoding="utf-8")
    )
    if count != 1:
        raise LookupError(f"{page} needs one {mark.strip()}, and has {count}")
    path.write_text(text, encoding="utf-8")
