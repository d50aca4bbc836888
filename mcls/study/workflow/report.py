"""The captions in Snakemake's HTML report."""

import re


def caption_markup(*paragraphs: str) -> str:
    """reStructuredText that shows these paragraphs as they are. No `</` or `<!` is left in it."""
    escaped = (re.sub(r"([^A-Za-z0-9 ])", r"\\\1", " ".join(text.split())) for text in paragraphs)
    # The escaped space keeps a paragraph from being read as a list or a title.
    return "\n\n".join(f"\\ {text}" for text in escaped if text)
