"""Recipes, scikit-learn estimators, and the model that training produces."""
