"""Draws the README's picture from the first table of docs/performance.md: python benches/picture.py"""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
LEFT, TOP, UNIT, ROW = 150, 84, 280, 42
TREE, HASH = "#2a69b0", "#c3c9d2"
MEANINGS = {
    "opinion": "Opinions on a graph",
    "flock": "A flock",
    "hotspot": "A moving crowd",
    "schelling": "Segregation",
    "tileworld": "Tileworld",
    "phold": "Random messages",
}


def text(x: float, y: float, words: str, more: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}" {more}>{words}</text>'


def bar(x: float, y: float, width: float, colour: str) -> str:
    return f'<rect x="{x:g}" y="{y:g}" width="{width:g}" height="15" fill="{colour}"/>'


def main() -> None:
    rows = re.findall(r"^\| `(\w+)` \| ([\d.]+) \(.*?\) \| ([\d.]+) \(", (DOCS / "performance.md").read_text(), re.M)
    bottom, one = TOP + ROW * len(rows), LEFT + UNIT
    parts = [
        '<rect width="100%" height="100%" fill="#fff"/>',
        text(
            16, 26, "Speed on two MPI ranks over a link of 1 Gbit/s, against one", 'font-size="17" font-weight="bold"'
        ),
        bar(16, 42, 15, TREE) + text(38, 54, "placed by the tree, with default settings"),
        bar(340, 42, 15, HASH) + text(362, 54, "placed by a hash of the id"),
        f'<path d="M{one} {TOP - 8}V{bottom}" stroke="#555" stroke-dasharray="4 3"/>',
        text(one, bottom + 16, "as fast as one rank", 'text-anchor="middle"'),
    ]
    for at, (model, tree, hashed) in enumerate(rows):
        top = TOP + ROW * at
        parts.append(text(LEFT - 10, top + 20, MEANINGS[model], 'text-anchor="end"'))
        for y, speed, colour in ((top, tree, TREE), (top + 16, hashed, HASH)):
            width = UNIT * float(speed)
            parts.append(bar(LEFT, y, width, colour) + text(LEFT + width + 6, y + 12, f"{speed}x"))
    frame = f'width="720" height="{bottom + 28}" font-family="sans-serif" font-size="13" fill="#1d2430"'
    lines = [f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>', *parts, "</svg>", ""]
    (DOCS / "speed.svg").write_text("\n".join(lines))


if __name__ == "__main__":
    main()
