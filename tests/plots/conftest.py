from itertools import combinations

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.transforms import Affine2D, Bbox


def drawn_texts(figure):
    """What the renderer is asked to write, with the box that each line fills."""
    found = []
    canvas = FigureCanvasAgg(figure)

    def record(renderer, gc, x, y, text, font, angle, ismath=False, mtext=None):
        if not text.strip():
            return
        width, height, descent = renderer.get_text_width_height_descent(text, font, ismath)
        placed = Affine2D().rotate_deg(angle).translate(x, renderer.height - y)
        corners = placed.transform([(0, -descent), (width, height - descent)])
        found.append((text, Bbox([corners.min(axis=0), corners.max(axis=0)])))
        write(renderer, gc, x, y, text, font, angle, ismath, mtext)

    write = RendererAgg.draw_text
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RendererAgg, "draw_text", record)
        canvas.draw()
    return found


def faults(figure, texts):
    page = figure.bbox.padded(1)
    clipped = [t for t, box in texts if not all(page.contains(*end) for end in box.get_points())]
    pairs = combinations(texts, 2)
    return clipped + [(a, b) for (a, one), (b, two) in pairs if one.padded(-1).overlaps(two)]


@pytest.fixture
def legible():
    """Draws a figure, checks that no text is clipped or overlaps another, and returns the texts."""

    def check(figure):
        texts = drawn_texts(figure)
        assert texts
        assert faults(figure, texts) == []
        return [text for text, _ in texts]

    return check
