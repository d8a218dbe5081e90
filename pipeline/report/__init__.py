"""The verdict, the figures, and the report as HTML, Markdown and terminal text."""
