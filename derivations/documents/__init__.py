"""A model's derivation as one document, for a terminal, LaTeX, PDF, Markdown, HTML or JSON."""

from .document import Document, derive

__all__ = ["Document", "derive"]
