"""Prints a stretch of a recording as one moving SVG, from the stills that `banyan export` draws.

Usage: animate.py PATH/TO/banyan RECORDING FIRST_SECOND LAST_SECOND [FLAG OF EXPORT ...]
"""

import subprocess
import sys
from collections import defaultdict
from itertools import groupby

STILLS_PER_SECOND = 5
# A still has one element on each line, after this many lines that all stills share.
OPENING_LINES = 3


def still(command: list[str], index: int) -> list[str]:
    at = f"--at={index * 1000 // STILLS_PER_SECOND}ms"
    return subprocess.run([*command, at], check=True, capture_output=True, encoding="utf-8").stdout.splitlines()


def blinking(elements: list[str], is_shown: tuple[bool, ...]) -> str:
    """A group that shows `elements` in the stills that have them. A viewer without animation gets the middle still."""
    word = {True: "visible", False: "hidden"}
    changes = [next(run) for _, run in groupby(enumerate(is_shown), key=lambda pair: pair[1])]
    times = ";".join(f"{index / len(is_shown):.4f}" for index, _ in changes)
    values = ";".join(word[shown] for _, shown in changes)
    animation = (
        f'<animate attributeName="visibility" calcMode="discrete" keyTimes="{times}" values="{values}" '
        f'dur="{len(is_shown) / STILLS_PER_SECOND}s" repeatCount="indefinite"/>'
    )
    return "\n".join([f'<g visibility="{word[is_shown[len(is_shown) // 2]]}">{animation}', *elements, "</g>"])


def main(banyan: str, recording: str, first: str, last: str, *flags: str) -> None:
    command = [banyan, "export", recording, "--to", "svg", *flags]
    stills = [still(command, index) for index in range(int(first) * STILLS_PER_SECOND, int(last) * STILLS_PER_SECOND)]
    contents = [set(lines[OPENING_LINES:-1]) for lines in stills]
    # Each element is written once, with the others that come and go with it. Text lies on top of
    # rectangles.
    groups: dict[tuple[bool, tuple[bool, ...]], list[str]] = defaultdict(list)
    for element in sorted(set().union(*contents)):
        groups[not element.startswith("<rect"), tuple(element in content for content in contents)].append(element)
    print(*stills[0][:OPENING_LINES], sep="\n")
    for (_, is_shown), elements in sorted(groups.items()):
        print("\n".join(elements) if all(is_shown) else blinking(elements, is_shown))
    print("</svg>")


if __name__ == "__main__":
    main(*sys.argv[1:])
