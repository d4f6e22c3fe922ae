"""From a data set and a method to a fitted model: the recipe, and the stages of fitting."""
