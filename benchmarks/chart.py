"""The workloads' total times as bars on a logarithmic scale, in SVG."""

import math

from benchmarks.harness import duration

_LEFT, _DECADE, _ROW, _LEAST = 270, 105, 15, -2
_COLOURS = {
    "mediator, first pass": "#0b6bcb",
    "mediator, second pass": "#0b6bcb",
    "mediator, other constants": "#0b6bcb",
    "mediator, summaries": "#5ba3e8",
    "mediator, flooding": "#b3d4f5",
    "Comunica": "#d97a1e",
}


def draw(workloads):
    """For each workload and engine: the seconds, and whether every query finished."""
    parts, y = [], 34
    for workload, engines in workloads.items():
        parts.append(f'<text x="8" y="{y + 10}" font-weight="bold">{workload}</text>')
        for engine, (seconds, is_finished) in engines.items():
            width = (math.log10(seconds) - _LEAST) * _DECADE
            parts += [
                f'<text x="{_LEFT - 6}" y="{y + 10}" text-anchor="end">{engine}</text>',
                f'<rect x="{_LEFT}" y="{y}" width="{width:.0f}" height="{_ROW - 3}" fill="{_COLOURS.get(engine, "#888")}"/>',
                f'<text x="{_LEFT + width + 5:.0f}" y="{y + 10}">{"" if is_finished else "&gt; "}{duration(seconds)}</text>',
            ]
            y += _ROW
        y += _ROW
    grid = (f'<path d="M{_LEFT + i * _DECADE} 28V{y - _ROW}" stroke="#ddd"/>' for i in range(5))
    title = f'<text x="{_LEFT}" y="18">Time for all queries; each line marks ten times as long</text>'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" width="800" height="{y}" font-family="sans-serif" font-size="11">'
    return "\n".join(
        [head, '<rect width="100%" height="100%" fill="white"/>', title, *grid, *parts, "</svg>\n"]
    )
