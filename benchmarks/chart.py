"""Draw the first table of docs/performance.md as its chart, so that the two cannot differ."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).parent.parent / "docs"

rows = re.findall(
    r"(?m)^\| (.*?) \| (.*?) \| ([\d.]+) to ([\d.]+) \| `",
    (DOCS / "performance.md").read_text("utf-8").split("\n## ")[0],
)
figure, ax = plt.subplots(figsize=(8.5, 0.42 * len(rows) + 1), layout="constrained")
for k, (_, _, low, high) in enumerate(rows):
    ax.plot([float(low), float(high)], [k, k], "o-", color="C0" if float(low) >= 1 else "C3", lw=5)
ax.set_yticks(range(len(rows)), [f"{job}: {peer}".replace("`", "") for job, peer, *_ in rows])
ax.axvline(1, color="black", lw=1)
ax.set(xscale="log", ylim=(len(rows) - 0.5, -0.5), xlabel="the peer's time divided by bbfem's")
ax.set_xticks(ticks := [0.3, 1, 3, 10, 30, 100, 300], map(str, ticks))
ax.grid(axis="x", color="0.9")
figure.savefig(DOCS / "images" / "performance.png", dpi=100)
