"""Choose a method's recipe and its number of epochs, or a method too, by held-out data.

Every recipe is trained briefly on the first four fifths of the data. The best of each method is trained for longer, and
if that helps it gets its whole budget. A candidate that comes later must clearly beat the earlier and simpler ones.
A method that is too far behind another gets no further trials. The winner gives way to one whose free run is far more
like the data, since on a smooth signal mere extrapolation forecasts the first steps so well that it outweighs all else.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from dsrbench.data.dataset import Dataset
from dsrbench.data.held_out import FAR_WORSE
from dsrbench.errors import Diverged, InputError, Unavailable
from dsrbench.fitting import counts, stages
from dsrbench.fitting.recipes import USUAL, Recipes
from dsrbench.fitting.resolution import Resolution
from dsrbench.fitting.validation import Validation, Verdict
from dsrbench.models.declaration import Settings
from dsrbench.models.method import Method, TrainedMethod
from dsrbench.models.relu import ReluMethod
from dsrbench.plugins import loader
from dsrbench.storage import Record
from dsrbench.training.progress import choosing

BRIEFEST, BRIEF, LONGER = 0.01, 0.1, 1 / 3  # shares of the epochs
FEWEST_EPOCHS_TO_CHOOSE = 20  # whoever sets fewer wants a quick look
N_EARLIER = 3  # noted epochs that may replace the last of a trial
BY_RECIPE, BY_TRAINING = 0.3, 0.3  # what a trial may hope to gain in the criterion, by each of these
FAR_LESS_ALIKE = 0.6  # in the penalty: on ample data, about three times the unlikeness
FAILED_STEP, FAR_BETTER = 0.1, 10  # an error one step ahead, in standard deviations; a factor
REFERENCES = "linear", "persistence", "mean"


@dataclass
class Candidate:
    """A method as it came out of one trial."""

    name: str
    resolved: Resolution
    method: Method
    verdict: Verdict
    may_stop: bool  # whether its number of epochs is open to choice
    has_gained: bool = False  # from longer training, so that it gets its whole budget

    @property
    def recipe(self) -> str:
        return self.resolved.recipe

    @property
    def epochs(self) -> int | None:
        return self.resolved.settings["epochs"] if isinstance(self.method, TrainedMethod) else None

    @property
    def stopping(self) -> Settings:
        return {"epochs": self.epochs} if self.may_stop and not self.has_gained else {}

    @property
    def may_stand_in(self) -> bool:
        """For a fit to all of the data, unless that was to have a number of epochs that is not open to choice."""
        return self.may_stop or self.epochs is None

    def to_json(self) -> Record:
        return {"method": self.name, "recipe": self.recipe, "epochs": self.epochs, "criterion": self.verdict.criterion}


def _best(candidates: Iterable[Candidate | None]) -> Candidate | None:
    """The first that no other clearly beats."""
    fitted = list(filter(None, candidates))
    return next((one for one in fitted if not any(rival.verdict.clearly_beats(one.verdict) for rival in fitted)), None)


class Choice:
    def __init__(self, dataset: Dataset, given: Settings, seed: int) -> None:
        self.validation, self.seed = Validation(dataset), seed
        self.recipes = Recipes(self.validation.kept, given)
        self._trials: dict[tuple[str, str, float], Candidate | None] = {}
        self._finalists: dict[str, Candidate] = {}

    @property
    def tried(self) -> list[Candidate]:
        return list(filter(None, self._trials.values()))

    def among(self, names: list[str], wants_validation: bool) -> Candidate | None:
        """None where there is nothing to choose and no wish to check, or where nothing can be held out or fitted."""
        if not self.validation.is_possible:
            return None
        plugins = {name: loader.find("method", name).load() for name in names}
        recipes = {name: self._recipes_of(plugin) for name, plugin in plugins.items() if not plugin.data_driven}
        is_trained = any(self._epochs(plugins[name], USUAL) >= FEWEST_EPOCHS_TO_CHOOSE for name in recipes)
        if not (wants_validation or len(recipes) > 1 or is_trained):
            return None
        best = self._winner(plugins, recipes, math.inf)
        if best and best.verdict.penalty > FAR_LESS_ALIKE and len(self._trials) > 1:
            return self._winner(plugins, recipes, best.verdict.penalty - FAR_LESS_ALIKE) or best
        return best

    def _winner(
        self, plugins: dict[str, type[Method]], recipes: dict[str, list[str]], most_penalty: float
    ) -> Candidate | None:
        self._finalists = {}
        with choosing(sum(len(own) + 1 for own in recipes.values())) as self._advance:
            # Those that need no training are quick, and set the mark for the others.
            for name in sorted(recipes, key=lambda name: issubclass(plugins[name], TrainedMethod)):
                last = self._last_trials(name, plugins[name], recipes[name])
                if finalist := _best(trial for trial in last if not trial.verdict.penalty > most_penalty):
                    self._finalists[name] = finalist
        return _best(map(self._finalists.get, plugins))

    def _is_hopeless(self, trials: list[Candidate], within: float) -> bool:
        """Whether all `trials` of a method are further than that behind another method."""
        rivals = [finalist.verdict for finalist in self._finalists.values()]
        return bool(trials) and any(all(trial.verdict.lags(rival) > within for trial in trials) for rival in rivals)

    def _epochs(self, plugin: type[Method], recipe: str) -> int:
        return self.recipes.resolved(plugin, recipe).settings["epochs"] if issubclass(plugin, TrainedMethod) else 0

    def _recipes_of(self, plugin: type[Method]) -> list[str]:
        is_quick_look = issubclass(plugin, TrainedMethod) and self._epochs(plugin, USUAL) < FEWEST_EPOCHS_TO_CHOOSE
        return [self.recipes.first(plugin)] if is_quick_look else self.recipes.names(plugin)

    def _last_trials(self, name: str, plugin: type[Method], recipes: list[str]) -> list[Candidate]:
        """Those of a method that need no training, and the best of the others."""
        # A method's own recipes are few, and it has set the budget that they need.
        is_brief, firsts = len(recipes) > 1 and not self.recipes.own(plugin), dict[str, Candidate]()
        # The one that changes nothing comes first, since it best tells whether the others can pay.
        for recipe in sorted(recipes, key=lambda recipe: not self.recipes.is_plain(plugin, recipe)):
            if issubclass(plugin, TrainedMethod) and self._is_hopeless([*firsts.values()], BY_RECIPE + BY_TRAINING):
                break
            may_stop = is_brief and self._epochs(plugin, recipe) and self.recipes.is_open(plugin, "epochs")
            shares = [BRIEFEST, BRIEF] if may_stop else [BRIEF if is_brief else LONGER]
            if trials := list(filter(None, [self._try(name, plugin, recipe, share) for share in shares])):
                firsts[recipe] = min(trials, key=lambda trial: trial.verdict.criterion)
            self._advance(name)
        trials = [firsts[recipe] for recipe in recipes if recipe in firsts]
        # Brief training is no match for a start that needs none, so the best of the others goes on in any case.
        runner = _best(trial for trial in trials if trial.epochs)
        if runner and not is_brief:
            runner.has_gained = True
        elif runner and runner.epochs == math.ceil(BRIEF * self._epochs(plugin, runner.recipe)):
            longer = (
                None if self._is_hopeless([runner], BY_TRAINING) else self._try(name, plugin, runner.recipe, LONGER)
            )
            if longer and (not longer.may_stop or longer.verdict.criterion < runner.verdict.criterion):
                runner = replace(longer, has_gained=True)
        self._advance(name)
        return [trial for trial in trials if not trial.epochs] + ([runner] if runner else [])

    def _try(self, name: str, plugin: type[Method], recipe: str, share: float) -> Candidate | None:
        """None if it fails or is needless. Should all fail, the fit to all of the data will tell why."""
        if (key := (name, recipe, share)) not in self._trials:
            self._trials[key] = self._trial(name, plugin, recipe, share)
        return self._trials[key]

    def _trial(self, name: str, plugin: type[Method], recipe: str, share: float) -> Candidate | None:
        if name not in REFERENCES and any(candidate.verdict.is_exact for candidate in self.tried):
            return None
        is_trained = issubclass(plugin, TrainedMethod)
        brief = {"epochs": math.ceil(share * self._epochs(plugin, recipe))} if is_trained else {}
        resolved, may_stop = self.recipes.resolved(plugin, recipe, **brief), self.recipes.is_open(plugin, "epochs")
        try:
            method = self._fitted(plugin, resolved.settings)
            return Candidate(name, resolved, method, self._judge(method), is_trained and may_stop)
        except (Diverged, InputError):
            return None

    def _fitted(self, plugin: type[Method], settings: Settings) -> Method:
        kept = self.validation.kept
        if plugin is loader.builtin("linear") and len(kept.delays) == 1 and settings == plugin.resolve({}):
            return self.recipes.linear_method  # the recipes need it too
        method = self.recipes.untrained(plugin, settings, self.seed)
        stages.fit(method, kept)
        return method

    def refuse_flow_for_map(self, chosen: Candidate) -> None:
        """If a flow cannot foresee even one step, while a map can."""
        is_flow = isinstance(chosen.method, ReluMethod) and chosen.method.continuous
        if not (is_flow and chosen.may_stop and (own := chosen.verdict.one_step) > FAILED_STEP):
            return
        if (rival := self._try("narx", loader.builtin("narx"), USUAL, 1)) and FAR_BETTER * rival.verdict.one_step < own:
            raise Unavailable(
                f"These data look like a map, and {chosen.name} is a flow: one step ahead it is off by {own:.2g} "
                f"standard deviations, and narx by {rival.verdict.one_step:.2g}. Use plrnn, narx or auto, or set "
                "epochs to train it all the same."
            )

    def has_gone_wrong(self, method: Method, chosen: Candidate) -> bool:
        """Whether `method`, which has seen the held-out data, does far worse on them than its trial did."""
        return self.validation.judge(method).criterion > chosen.verdict.criterion + FAR_WORSE

    def _judge(self, method: Method) -> Verdict:
        """Under keep=closest, weights that run away give way to those of an earlier epoch, and so they do here."""
        verdict = self.validation.judge(method)
        if isinstance(method, TrainedMethod) and method.last_training:
            for weights in method.last_training.path[-2::-2][:N_EARLIER]:
                if verdict.unlikeness == math.inf:
                    method.parameters[:] = weights
                    verdict = self.validation.judge(method)
        return verdict

    def table(self, chosen: Candidate) -> Record:
        """The held-out scores of the chosen candidate and of the references."""
        known = {candidate.name: candidate for candidate in self.tried if candidate.name in REFERENCES}
        rows = {name: known.get(name) or self._try(name, loader.builtin(name), USUAL, 1) for name in REFERENCES}
        found = {name: row for name, row in {"model": chosen, **rows}.items() if row}
        return {name: r.verdict.to_json() | counts.likelihood(r.method, self.validation) for name, r in found.items()}
