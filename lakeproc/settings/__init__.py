"""The catalogue file. Each setting is declared once, with its default and its meaning."""
