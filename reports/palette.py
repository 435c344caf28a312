"""The colours of pages and figures.

Blue, amber and crimson differ in lightness as well as hue, and every state has a shape of its own,
so nothing depends on colour vision.
"""

COLOURS = {
    "used": "#14509b",
    "idle": "#f6b73c",
    "idle_edge": "#9c6a05",
    "lost": "#cf2e55",
    "vacant": "#8d98a5",
    "closed": "#ccd2d9",
    "contour": "#7454b3",
    "incumbent": "#00806c",
    "ink": "#18222e",
    "muted": "#5a6775",
    "line": "#dfe3e8",
    "land": "#f7f7f4",
    "town": "#e9e7df",
    "water": "#cfe2ee",
    "shore": "#8fb3ca",
    "border": "#a79bb0",
}

# Classes of a quantity on a map, from little to much. Each step is darker than the one before.
RAMP = ("#d8e88f", "#8fd08e", "#41b0a8", "#2381b4", "#2a4a9b", "#1b1c5c")

# Okabe and Ito's colours, for charts whose series stand for no state of a site.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
