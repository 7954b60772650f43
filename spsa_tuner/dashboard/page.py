"""The page, as one file that needs nothing else."""

import base64
import hashlib
import json
from importlib.resources import files
from typing import Any

_STYLES = ("uplot/uPlot.min.css", "style.css")
_SCRIPTS = (
    "uplot/uPlot.iife.min.js",
    "text.js",
    "charts.js",
    "marks.js",
    "tiles.js",
    "parameters.js",
    "history.js",
    "study.js",
    "app.js",
)


def page(view: dict[str, Any] | None = None) -> bytes:
    """The live page, or with a view, a report of it that never goes to the network."""
    style = "\n".join(map(_static, _STYLES))
    script = "\n".join([f"/* uPlot:\n{_static('uplot/LICENSE')}*/", *map(_static, _SCRIPTS)])
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    ) + ("" if view else "; connect-src 'self'")
    data = to_json(view).replace("<", "\\u003c")  # so that no name can end the element
    return (
        _static("index.html").format(policy=policy, style=style, script=script, data=data).encode()
    )


def to_json(data: object) -> str:
    return json.dumps(data, separators=(",", ":"), allow_nan=False)


def _static(name: str) -> str:
    return (files(__package__) / "static" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
