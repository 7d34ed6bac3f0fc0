"""The figures' colours."""

# Okabe and Ito's blue and vermilion, which readers with any common colour blindness tell apart.
BLUE, ORANGE = "#0072b2", "#d55e00"
PALE_BLUE, PALE_ORANGE = "#cfe4f2", "#f8dfcb"
# PAPER is dark enough for the PNG's palette to tell it from white.
INK, GREY, RULE, PAPER = "#1d2730", "#5b6770", "#dfe3e6", "#ebeef0"
COLOURS = {"exposed": ORANGE, "unexposed": BLUE}
PALE = {"exposed": PALE_ORANGE, "unexposed": PALE_BLUE}
