"""Results for people to read: HTML pages, plots and terminal text."""
