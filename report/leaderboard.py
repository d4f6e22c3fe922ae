"""The suite: its entries by win rate and skill, for each track and over all."""

from collections.abc import Iterator
from pathlib import Path

from dsrbench.bench.evidence import standings
from dsrbench.bench.evidence.results import Results
from dsrbench.bench.evidence.standings import BOTH, SHORT_TERM, Board, Standing
from dsrbench.bench.evidence.statistics import LEAST_SYSTEMS
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.sections import Item, Opening, Section
from dsrbench.bench.rendering.tables import MISSING, Table, listed
from dsrbench.plugins.loader import import_file

pictures = import_file(Path(__file__).with_name("leaderboard_pictures.py"))

TERMS = (
    "A task is one system under the conditions of one track. A forecast of it gets a short-term skill and a long free "
    "run a long-term one, each from 0 for a trivial reference to 1 at the floor, which is what the true system scores. "
    "An entry's skill is the mean of the two. Its win rate is the share of tasks and rivals against which it has the "
    "higher skill, with a tie as half. A failure has the skill 0, and loses against every run that has not failed. "
    f"Brackets hold 95% intervals from a bootstrap over the systems; fewer than {LEAST_SYSTEMS} systems bound nothing. "
    "The cost of an entry that was submitted as files is what its author states."
)
COST = f"CPU seconds are the mean for a task, and † marks more than {standings.FAR_OVER} times the entry's budget."


def board_of(results: Results, scores: tuple[str, ...]) -> Board:
    tasks = standings.tasks_of(results)
    return Board(tasks, standings.entries_of(tasks, scores), scores)


def on_top(board: Board, n_planned: int) -> str:
    first, *others = board.standings
    tasks = f"{len(board.tasks)} tasks"
    if len(board.tasks) < n_planned:
        tasks = f"the {len(board.tasks)} of {n_planned} tasks that all entries have"
    if not others:
        return f"On {tasks}, the only entry, {first.label}, has a skill of {first.skill:.2f}."
    how = "ahead of" if board.pairs[0].is_told_apart else "but is not told apart from"
    return (
        f"On {tasks}, {first.label} leads with a win rate of {first.win_rate:.0%} and a skill of "
        f"{first.skill.estimate:.2f}, {how} {others[0].label} at {others[0].win_rate:.0%}."
    )


def opening(results: Results) -> Opening | None:
    if not (tasks := standings.tasks_of(results)):
        return None
    boards = (board_of(results, scores) for scores in (BOTH, SHORT_TERM))
    if not (board := next((board for board in boards if board.tasks), None)):
        return Opening.without_scores("No task has been ended by all entries yet.", results)
    at_floor = [track for track, own in board.tracks.items() if own.is_at_the_floor]
    sentences = (
        on_top(board, len(tasks)),
        f"Of the {len(board.pairs)} pairs of entries, {board.n_told_apart} are told apart.",
        f"The best entry is at the floor, with a skill of {standings.AT_THE_FLOOR} or more, on {len(at_floor)} of "
        f"{len(board.tracks)} tracks{f': {listed(at_floor)}' * bool(at_floor)}.",
    )
    caption = (
        f"Win rates with 95% intervals, and skills{' in the short term alone' * (board.scores == SHORT_TERM)}: 0 is a "
        f"trivial reference and 1 the floor. {COST} Each forecast is that of the track's leader, for the first "
        "question of its first task."
    )
    return Opening(pictures.overview(board), caption, sentences)


def ranking_table(name: str, caption: str, board: Board) -> Table:
    header = ["Entry", "Win rate ↑", "Skill ↑", "Failed", "CPU seconds"]
    table = Table(name, f"{caption} {COST}", header, names_scale=False)
    for track, own in ({"all": board} | board.tracks).items():
        title = "All tracks" if own is board else own.tasks[0].group_title
        table.add_heading(f"{title} (n = {len(own.tasks)}): {own.n_told_apart} of {len(own.pairs)} pairs told apart")
        for entry in own.standings:
            win_rate = f"{entry.win_rate:.0%}" if entry.win_rate else MISSING
            table.add(entry.label, win_rate, f"{entry.skill:.2f}", entry.n_failed, pictures.cost_text(entry))
            table.records.append(_record(track, entry, len(own.tasks)))
    return table


def _record(track: str, entry: Standing, n_tasks: int) -> dict[str, object]:
    win_rate = [round(value, 4) for value in entry.win_rate] if entry.win_rate else [None] * 3
    return {
        "track": track,
        "method": entry.method,
        **dict(zip(("win_rate", "win_rate_low", "win_rate_high"), win_rate, strict=True)),
        "skill": round(entry.skill.estimate, 4),
        "n_tasks": n_tasks,
        "n_failed": entry.n_failed,
        "cpu_seconds": entry.cpu_seconds and round(entry.cpu_seconds, 3),
    }


def pairs_table(board: Board) -> Table:
    caption = (
        "Every pair of entries. Two are told apart if the interval of their win rate against each other excludes 50%. "
        "There is no correction for the number of pairs, so one in twenty equal pairs is told apart by chance."
    )
    header = ["First", "Second", "The first wins", "Its lead in skill", "Told apart"]
    table = Table("leaderboard_pairs", caption, header, folded=True)
    for pair in board.pairs:
        verdict = "yes" if pair.is_told_apart else "no"
        table.add(pair.first.label, pair.second.label, f"{pair.win_rate:.0%}", f"{pair.lead:+.2f}", verdict)
    return table


def sections(results: Results) -> Iterator[Section]:
    if not (tasks := standings.tasks_of(results)):
        return
    board, short = board_of(results, BOTH), board_of(results, SHORT_TERM)
    labels = {row.method: row.label for task in tasks for row in task.rows}
    items: list[Item] = [TERMS]
    if absent := [label for method, label in labels.items() if method not in short.entries]:
        items.append(f"Not ranked, for want of runs: {listed(absent)}.")
    if board.tasks:
        items.append(ranking_table("leaderboard", "The entries by both scores.", board))
        items += [pairs_table(board)] * bool(board.pairs)
    yield Section("Leaderboard", items)

    if short.tasks:
        only = listed(labels[method] for method in short.entries if method not in board.entries)
        table = ranking_table("leaderboard_short_term", "The entries by short-term skill.", short)
        table.folded = True
        text = on_top(short, len(tasks)) + f" Ranked here alone, for want of long runs: {only}." * bool(only)
        picture = plots.Picture("short_term", f"By short-term skill alone. {COST}", pictures.ranking(short))
        yield Section("Short-term forecasts", [text, picture, table])
