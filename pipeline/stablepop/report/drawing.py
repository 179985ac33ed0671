"""A matplotlib figure as a user gets it: in a notebook, or as PNG."""

import io
import warnings
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_DOTS_PER_INCH = 200
_DEFAULT_FAMILY = "DejaVu Sans"  # which comes with matplotlib


@cache
def _letters_in_font(path: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, FT2Font(path).get_charmap()))
    except OSError, RuntimeError:  # one damaged font should not cost the figure
        return frozenset()


def _add_fonts_for(letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Give matplotlib this machine's fonts for some letters. Return their families, and the letters still lacking."""
    if not letters:
        return [], letters
    # Matplotlib's own list of fonts is cached, and so lacks a font that was installed for these very letters.
    paths = sorted(font_manager.findSystemFonts(), key=lambda path: ("Sans" not in path, path))
    families = []
    while paths:
        best_font = max(paths, key=lambda path: len(letters & _letters_in_font(path)))
        if not letters & _letters_in_font(best_font):
            break
        family = FT2Font(best_font).family_name
        families.append(family)
        for path in paths:  # the family's other weights too, since titles are bold
            if _letters_in_font(path) and FT2Font(path).family_name == family:
                font_manager.fontManager.addfont(path)
        letters -= _letters_in_font(best_font)
    return families, letters


class Drawing(Figure):
    """A matplotlib figure that finds fonts for any script, and that a notebook can show without pyplot.

    After `find_fonts`, `letters_lacking` holds the figure's letters that no font on this machine has.
    """

    letters_lacking: frozenset[str] = frozenset()

    def find_fonts(self) -> None:
        """Use this machine's fonts for the letters that the default font lacks. An SVG leaves that to the browser."""
        texts = [text for text in self.findobj(Text) if not text.get_text().isascii()]
        letters = frozenset(letter for text in texts for letter in text.get_text() if letter.isprintable())
        letters -= _letters_in_font(font_manager.findfont(_DEFAULT_FAMILY))
        families, self.letters_lacking = _add_fonts_for(letters)
        if families:
            for text in texts:
                text.set_fontfamily([_DEFAULT_FAMILY, *families])

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """Return the picture for a notebook, and the width in pixels at which to show it."""
        return self.png(), {"width": round(100 * self.get_figwidth())}

    def png(self) -> bytes:
        """Return the figure as the content of a PNG file."""
        content = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self.savefig(content, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
        return content.getvalue()
