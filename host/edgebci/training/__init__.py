"""From recordings and a recipe to a model."""
