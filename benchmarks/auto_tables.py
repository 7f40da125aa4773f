"""The tables and the plot in which `benchmarks.auto` shows its results."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.peer_cache import Figure
from benchmarks.problem import Problem

CAP = 30  # on each ratio and on its inverse, so that no one problem makes or breaks the lead
FLEET = 32


@dataclass(frozen=True)
class Row:
    problem: Problem
    peers: dict[str, Figure | None]
    ours: float
    fleet: float | None
    seconds: float  # of the optimizer's CPU time for an evaluation

    @property
    def best_peer(self) -> tuple[str, Figure] | None:
        figures = [(name, figure) for name, figure in self.peers.items() if figure]
        return min(figures, key=lambda pair: pair[1].share, default=None)

    @property
    def ratio(self) -> float:
        """NaN while no peer has run."""
        return self.best_peer[1].share / self.ours if self.best_peer else np.nan


@dataclass(frozen=True)
class Table:
    """Prints Markdown. A peer's share is followed by its number of runs."""

    peers: list[str]  # those that get a column; without any, only the best is shown
    fleet: bool

    def print_header(self, title: str, runs: int) -> None:
        fleet = [f"at {FLEET}"] if self.fleet else []
        header = ["problem", "budget", *(self.peers or ["best peer"]), f"`auto` ({runs})", "ratio", *fleet, "CPU ms"]
        print(f"\n## {title}\n")
        _print_line(header)
        _print_line(["---"] * len(header))

    def print_row(self, row: Row) -> None:
        best = row.best_peer
        peers = [_figure(row.peers[name]) for name in self.peers]
        peers = peers or [f"{_figure(best[1])} {best[0]}" if best else _figure(None)]
        fleet = ["" if row.fleet is None else _share(row.fleet)] if self.fleet else []
        ours = [_share(row.ours), f"{row.ratio:.3g}" if best else "", *fleet, f"{1000 * row.seconds:.2f}"]
        _print_line([row.problem.name, f"{row.problem.budget:,}", *peers, *ours])


def lead(ratios: list[float]) -> float:
    return float(np.exp(np.mean(np.log(np.clip(ratios, 1 / CAP, CAP)))))


def print_leads(rows: list[Row]) -> None:
    print()
    if compared := [row for row in rows if row.best_peer]:
        ratios, worst = [row.ratio for row in compared], min(compared, key=lambda row: row.ratio)
        print(f"Lead: {lead(ratios):.2f} on {len(ratios)} problems. Worst: {worst.ratio:.2g}, on {worst.problem.name}.")
        print(f"Ratios under 1/2: {sum(r < 1 / 2 for r in ratios)}. Under 1/3: {sum(r < 1 / 3 for r in ratios)}.")
    if 0 < len(complete := [row.ratio for row in rows if all(row.peers.values())]) < len(compared):
        print(f"Lead on the {len(complete)} problems that every peer ran: {lead(complete):.2f}.")
    if fleets := [row for row in compared if row.fleet]:
        alone = lead([row.ratio for row in fleets])
        together = lead([row.ratio * row.ours / row.fleet for row in fleets])
        print(f"Lead where a fleet ran: {alone:.2f} alone, and {together:.2f} at parallelism {FLEET}.")
    if seconds := [row.seconds for row in rows if len(row.problem.start) <= 30]:
        print(f"CPU time for an evaluation up to N = 30: at most {1000 * max(seconds):.2f} ms.")


def draw(tables: dict[str, list[Row]], path: Path) -> None:
    import matplotlib.figure

    height = 1.4 + 0.3 * max(map(len, tables.values()))
    figure = matplotlib.figure.Figure(figsize=(5.5 * len(tables), height), layout="constrained")
    for axes, (title, rows) in zip(figure.subplots(1, len(tables), squeeze=False)[0], tables.items(), strict=True):
        places, ours = range(len(rows)), [row.ours for row in rows]
        axes.hlines(places, ours, [row.ours * row.ratio for row in rows], color="0.75", zorder=1)
        for name, marker in zip(rows[0].peers, "v^sPXD", strict=False):
            shares = [row.peers[name].share if row.peers[name] else np.nan for row in rows]
            axes.scatter(shares, places, 24, marker=marker, alpha=0.75, linewidths=0, label=name)
        axes.scatter(ours, places, 60, color="black", label="Leadline auto")
        axes.axvline(1, color="0.5", linestyle=":", linewidth=1)
        axes.set_yticks(places, [row.problem.name for row in rows])
        axes.set(xscale="log", xlabel="share of the starting gap that is left", title=f"{title.capitalize()} problems")
        axes.invert_yaxis()
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=4 * len(tables) - 1, frameon=False
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def _print_line(cells: list[str]) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def _share(share: float) -> str:
    return f"{share:.1e}".replace("e-0", "e-") if share < 0.995 else f"{share:.1f}"


def _figure(figure: Figure | None) -> str:
    return f"{_share(figure.share)} ({figure.runs})" if figure else "not run"
