"""The colour-blind-safe Okabe-Ito palette."""

BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GREY, PALE = "#555555", "#C2C9D0"
