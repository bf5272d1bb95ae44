"""Draw CPU a keystroke as an SVG, from the figures that runs of `peers` have saved."""

from argparse import ArgumentParser, Namespace
from html import escape
from pathlib import Path

from .. import figures
from ..report import BenchError, figure, progress

TITLE = "CPU for a keystroke, in milliseconds (lower is better)"
# Middle tones, which read on a white page and on a black one.
INK, OURS, THEIRS = "#768089", "#2f81f7", "#8c959f"
WIDTH, ENGINE_END, BAR_START, LONGEST_BAR = 640, 162, 170, 420
TOP, ROW, GAP = 36, 18, 14


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE.svg")


def run(arguments: Namespace) -> None:
    draw(arguments.file)


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}"{attributes}>{escape(text)}</text>'


def draw(path: Path) -> None:
    """All bars share one linear scale."""
    if not (corpora := figures.load()):
        raise BenchError("there are no figures to draw: run `bench/run peers` first")
    greatest = max(one.cpu_ms for engines in corpora.values() for one in engines.values())
    bold = ' font-weight="bold"'
    shapes, y = [_text(4, 18, TITLE, f'{bold} font-size="14"')], TOP
    for corpus, engines in corpora.items():
        shapes.append(_text(4, y + 11, corpus, bold))
        for engine in sorted(engines, key=lambda name: (name != "Foretype", name.lower())):
            cpu_ms, is_ours = engines[engine].cpu_ms, engine == "Foretype"
            length = max(1, LONGEST_BAR * cpu_ms / greatest)
            style = f'{bold} fill="{OURS}"' if is_ours else ""
            shapes += [
                _text(ENGINE_END, y + 11, engine, f' text-anchor="end"{style}'),
                f'<rect x="{BAR_START}" y="{y}" width="{length:.1f}" height="{ROW - 5}"'
                f' fill="{OURS if is_ours else THEIRS}"/>',
                _text(BAR_START + length + 6, y + 11, figure(cpu_ms), style),
            ]
            y += ROW
        y += GAP
    height = y - GAP + 4
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}"'
        f' viewBox="0 0 {WIDTH} {height}" role="img" font-family="sans-serif" font-size="12"'
        f' fill="{INK}">'
    )
    path.write_text("\n".join([opening, f"<title>{TITLE}</title>", *shapes, "</svg>\n"]), "utf-8")
    progress(f"Drew {path}")
