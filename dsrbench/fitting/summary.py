"""Two lines on what was chosen, and how it did on held-out data."""

from math import inf

from dsrbench.data.held_out import FAR_WORSE
from dsrbench.plugins import loader
from dsrbench.storage import Record

NAMES = {"linear": "the linear model", "persistence": "persistence", "mean": "the mean"}


def summary(found: Record) -> str:
    """Empty for a run whose recipe is fixed, as the paper's is."""
    if not (choice := found.get("choice")):
        return ""
    epochs, own = found["settings"].get("epochs"), found["statistics"].get("chosen")
    details = [own] if isinstance(own, str) else [] if epochs is None else [found["recipe"]["name"], f"{epochs} epochs"]
    fitted = f"Fitted {choice['method']}" + f" ({', '.join(details)})" * bool(details)
    if not (rows := choice["validation"]):
        return f"{fitted}.\nThe model is unchecked, since these data or settings leave nothing to hold out."
    rivals = loader.find("method", found["method"]).declared.contenders or [choice["method"]]
    if (n_tried := sum(tried["method"] in rivals for tried in choice["candidates"])) > 1:
        fitted += f", the best of {n_tried} trials on held-out data"
    fitted += "."
    if not choice["has_all_data"]:
        fitted += " It was fitted without the last fifth, since the fit to all of the data was worse."
    return f"{fitted}\n{_comparison(rows, choice['method'], found['method'])}"


def _comparison(rows: Record, method: str, asked: str) -> str:
    leads = [int(name.removeprefix("error_")) for name in rows["model"] if name.startswith("error_")][:2]
    what = f"{' and '.join(map(str, leads))} step{'s' * (leads[-1] > 1)} ahead"
    columns = [f"error_{lead}" for lead in leads]
    if "simulation_error" in rows["model"]:
        what, columns = "of a simulation", ["simulation_error"]
    told = {name: " and ".join(f"{row[column] or 0:.2g}" for column in columns) for name, row in rows.items()}
    others = ", ".join(f"{label} {told[name]}" for name, label in NAMES.items() if name in told and name != method)
    line = f"Held-out error {what}, in standard deviations: {told['model']}; {others}."
    if surprise := rows["model"].get("negative_log_likelihood"):
        line += f" The negative log-likelihood of a count is {surprise:.4g}."
    unlikeness, criteria = (
        {name: inf if (value := row.get(key, 0)) is None else value for name, row in rows.items()}
        for key in ("unlikeness", "criterion")
    )
    if 1 + unlikeness["model"] > 2 * (1 + unlikeness.get("linear", inf)):
        line += " Its free run is far less like the data than that of the linear model, so trust only its forecasts."
    best = min(criteria, key=criteria.__getitem__)
    if asked != "auto" and criteria[best] + FAR_WORSE < criteria["model"]:
        line += f" In all, {NAMES[best]} does better; try the method auto."
    return line
