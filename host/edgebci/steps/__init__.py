"""The steps of a recipe, as scikit-learn estimators."""
