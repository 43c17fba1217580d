"""Answers as people read them: lines for the terminal, CSV, and HTML."""
