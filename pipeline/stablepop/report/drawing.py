"""A matplotlib figure as a user gets it: in a notebook, or as PNG."""

import io
import warnings

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_DOTS = 200  # an inch


def _letters(path: str) -> set[str]:
    try:
        return set(map(chr, FT2Font(path).get_charmap()))
    except (OSError, RuntimeError):  # one damaged font should not cost the figure
        return set()


class Drawing(Figure):
    letters_lacking = ""  # in every font of this machine

    def find_fonts(self) -> None:
        """Add this machine's fonts for the letters that matplotlib's own lacks. An SVG leaves that to the browser."""
        texts = [text for text in self.findobj(Text) if not text.get_text().isascii()]
        lacking = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
        families = ["DejaVu Sans"]
        lacking -= _letters(font_manager.findfont(families[0])) if lacking else set()
        upright = (each for each in font_manager.fontManager.ttflist if each.style == "normal")
        for font in sorted(upright, key=lambda each: ("Sans" not in each.name, each.name)):
            if lacking and not font.name.startswith("Last Resort") and (found := lacking & _letters(font.fname)):
                families.append(font.name)
                lacking -= found
        for text in texts if len(families) > 1 else ():
            text.set_fontfamily(families)
        self.letters_lacking = "".join(sorted(lacking))

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """A notebook shows it without pyplot."""
        return self.png(), {"width": round(100 * self.get_figwidth())}

    def png(self) -> bytes:
        content = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self.savefig(content, format="png", dpi=_DOTS, metadata={"Software": None})
        return content.getvalue()
