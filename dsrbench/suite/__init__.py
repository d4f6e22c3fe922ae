"""The frozen tasks of the leaderboard, and their scores. docs/leaderboard.md describes them."""

VERSION = 1  # raise it with any change to a task or a score
BUDGET_SECONDS = 20  # of one core, for each task
