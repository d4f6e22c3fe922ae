"""The pictures of the leaderboard."""

import numpy as np
from matplotlib.figure import FigureBase

from dsrbench.bench.evidence.standings import Board, Standing
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.tables import number

LOWER_HEIGHT = 3.2  # inches
FORECASTS_PER_LINE = 4


def draw_win_rates(axes: plots.Axes, board: Board) -> None:
    for line, entry in enumerate(board.standings):
        if rate := entry.win_rate:
            axes.plot([rate.low, rate.high], [line, line], color=plots.ACCENT, linewidth=2, alpha=0.45)
            axes.plot(rate.estimate, line, "o", color=plots.ACCENT, clip_on=False)
    axes.axvline(0.5, color=plots.FAINT, linestyle="--", zorder=0)
    axes.set_yticks(range(len(board.entries)), [entry.label for entry in board.standings])
    axes.set_xticks(shares := np.linspace(0, 1, 5), [f"{share:.0%}" for share in shares])
    axes.set(title=f"Win rate over {len(board.tasks)} tasks", xlim=(0, 1))
    axes.grid(axis="y", color="#eeeeee")


def cost_text(entry: Standing) -> str:
    return number(entry.cpu_seconds) + " †" * entry.is_over_budget


def draw_map(axes: plots.Axes, board: Board) -> None:
    """The skill of each entry on each track, and its cost beside that."""
    columns = board.tracks | {"all": board}
    by_method = [{entry.method: entry.skill.estimate for entry in own.standings} for own in columns.values()]
    skills = np.array([[column[entry.method] for column in by_method] for entry in board.standings])
    axes.imshow(skills, cmap="Blues", vmin=0, vmax=1.1, aspect="auto", interpolation="none")
    for (line, column), skill in np.ndenumerate(skills):
        weight, colour = "bold" if skill == skills[:, column].max() > 0 else "normal", "w" if skill > 0.62 else "k"
        axes.text(column, line, f"{skill:.2f}", ha="center", va="center", color=colour, weight=weight)
    for line, entry in enumerate(board.standings):
        axes.text(len(columns), line, cost_text(entry), ha="center", va="center")
    axes.axvline(len(columns) - 1.5, color="white", linewidth=4)
    axes.set_xticks(range(len(columns) + 1), [*columns, "CPU s"])
    axes.set(title="Skill by track, the best in bold", xlim=(-0.5, len(columns) + 0.5))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def draw_skill_against_cost(axes: plots.Axes, board: Board) -> None:
    """Entries crowd at their common budget, so their names stand in a column."""
    entries = sorted((entry for entry in board.standings if entry.cpu_seconds), key=lambda entry: entry.skill.estimate)
    line = {"arrowstyle": "-", "color": "#dddddd", "linewidth": 0.6, "relpos": (0, 0.5), "patchA": None}
    for k, entry in enumerate(entries):
        point, place = np.array([entry.cpu_seconds, entry.skill.estimate]), (1.03, (k + 0.5) / len(entries))
        axes.plot(*point, "o", color=plots.MODEL if entry.is_over_budget else plots.ACCENT, zorder=4, clip_on=False)
        label = entry.label + " †" * entry.is_over_budget
        axes.annotate(label, tuple(point), place, textcoords="axes fraction", va="center", size=8, arrowprops=line)
    plots.use_log_scale(axes, "x")
    axes.set(title="Skill against cost", xlabel="CPU seconds for a task", ylabel="skill")


def draw_forecast(axes: plots.Axes, track: Board) -> None:
    task, leader = track.tasks[0], track.standings[0]
    axes.set_title(f"{task.group}:\n{leader.label}", size=8.5)
    axes.set_axis_off()
    if not (sample := task.facts.get("sample")):
        return
    history, truth = (np.array(sample[part], dtype=float) for part in ("history", "truth"))
    history, lead = history[-2 * len(truth) :], np.arange(len(truth))
    axes.plot(np.arange(-len(history), 0), history, ".", color=plots.TRUTH, markersize=2, label="history")
    axes.plot(lead, truth, color=plots.FAINT, linewidth=2.2, label="truth")
    run = (row := task.row(leader.method)) and row.typical("skill_short")
    if run and (forecast := run.stored_preview()) is not None:
        axes.plot(lead[: len(forecast)], forecast[: len(lead), 0], color=plots.MODEL, linewidth=0.9, label="forecast")
    plots.frame(axes, np.append(truth, history[~np.isnan(history)]), "y", 0.1)


def ranking_height(board: Board) -> float:
    return 0.7 + 0.215 * len(board.entries)


def draw_ranking(figure: FigureBase, board: Board) -> None:
    win_rates, skills = figure.subplots(1, 2, sharey=True, width_ratios=[1, 2.1])
    draw_win_rates(win_rates, board)
    draw_map(skills, board)


def ranking(board: Board) -> plots.Figure:
    draw_ranking(figure := plots.new_figure(ranking_height(board), plots.WIDEST), board)
    return figure


def overview(board: Board) -> plots.Figure:
    heights = [ranking_height(board), LOWER_HEIGHT]
    figure = plots.new_figure(sum(heights), plots.WIDEST)
    grid = figure.add_gridspec(2, 2, height_ratios=heights, width_ratios=[1, 1.6])
    draw_ranking(figure.add_subfigure(grid[0, :]), board)
    draw_skill_against_cost(figure.add_subfigure(grid[1, 0]).subplots(), board)
    forecasts, n_columns = figure.add_subfigure(grid[1, 1]), min(FORECASTS_PER_LINE, len(board.tracks))
    for k, track in enumerate(board.tracks.values(), 1):
        draw_forecast(forecasts.add_subplot(-(-len(board.tracks) // n_columns), n_columns, k), track)
    plots.add_legend(forecasts, "outside lower center", markerscale=2.5)
    return figure
