"""The report of a run."""

from __future__ import annotations

import html
import os
import secrets
import shutil
from dataclasses import dataclass, field
from pathlib import Path

from .settings import FilePath

_STYLE = "width: 100%; height: 900px; border: 0"


def live_frame(url: str) -> str:
    """The HTML with which a notebook shows a live page. The page keeps its own origin, or it could ask for nothing."""
    return f'<iframe sandbox="allow-scripts allow-same-origin" style="{_STYLE}" src="{html.escape(url)}"></iframe>'


@dataclass(frozen=True)
class Report:
    """A page that shows a run's model, tree and decisions. It needs no network, and a notebook shows it."""

    html: str = field(repr=False)

    def save(self, path: FilePath) -> None:
        """Writes it to a file. One that is there already is replaced only once the new one is whole."""
        target = Path(path)
        if target.exists() and not target.is_file():
            # A pipe or a device cannot be replaced.
            target.write_text(self.html, encoding="utf-8")
            return
        target = target.resolve()
        draft = target.with_name(f".clptree-{secrets.token_hex(8)}")
        try:
            with draft.open("x", encoding="utf-8") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.write(self.html)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        except OSError as failure:
            raise OSError(failure.errno, failure.strerror, os.fspath(path)) from None
        finally:
            draft.unlink(missing_ok=True)

    def _repr_html_(self) -> str:
        # In a frame of its own, its styles and scripts cannot reach the notebook.
        return f'<iframe sandbox="allow-scripts" style="{_STYLE}" srcdoc="{html.escape(self.html)}"></iframe>'
