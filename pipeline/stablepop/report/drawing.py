"""A matplotlib figure as a user gets it: in a notebook, or as PNG."""

import io
import warnings
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_DOTS = 200  # an inch


@cache
def _letters(path: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, FT2Font(path).get_charmap()))
    except OSError, RuntimeError:  # one damaged font should not cost the figure
        return frozenset()


class Drawing(Figure):
    letters_lacking: frozenset[str] = frozenset()  # in every font of this machine

    def find_fonts(self) -> None:
        """Add this machine's fonts for the letters that matplotlib's own lacks. An SVG leaves that to the browser."""
        texts = [text for text in self.findobj(Text) if not text.get_text().isascii()]
        families = ["DejaVu Sans"]
        lacking = frozenset(letter for text in texts for letter in text.get_text() if letter.isprintable())
        lacking -= _letters(font_manager.findfont(families[0]))
        # Matplotlib's own list is cached, and so lacks a font that was installed for these very letters.
        paths = sorted(font_manager.findSystemFonts(), key=lambda path: ("Sans" not in path, path)) if lacking else []
        while paths and lacking & _letters(best := max(paths, key=lambda path: len(lacking & _letters(path)))):
            families.append(family := FT2Font(best).family_name)
            for path in (path for path in paths if _letters(path) and FT2Font(path).family_name == family):
                font_manager.fontManager.addfont(path)
            lacking -= _letters(best)
        for text in texts if len(families) > 1 else ():
            text.set_fontfamily(families)
        self.letters_lacking = lacking

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """A notebook shows it without pyplot."""
        return self.png(), {"width": round(100 * self.get_figwidth())}

    def png(self) -> bytes:
        content = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self.savefig(content, format="png", dpi=_DOTS, metadata={"Software": None})
        return content.getvalue()
