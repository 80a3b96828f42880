"""Self-contained HTML pages from the templates, with their figures and scripts inside."""

import base64
import hashlib
import io
import json
import warnings
from dataclasses import dataclass
from functools import cache
from importlib import resources

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from mordred.plots import canvas

_PHONE_WIDTH = 4.4  # inches
_ENVIRONMENT = Environment(
    loader=PackageLoader("mordred.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **context: object) -> str:
    """Every value is escaped. In a template, `figure | inline_image` is the `src` of an image."""
    _ENVIRONMENT.filters |= {"inline_image": inline_image, "as_json": as_json}
    return _ENVIRONMENT.get_template(template).render(context)


def as_json(content: object) -> Markup:
    """Safe inside a script element, which only "<" can end."""
    return Markup(json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"))


@dataclass(frozen=True)
class Script:
    text: Markup
    digest: Markup  # the page's policy lets only scripts with these run


@cache
def scripts() -> list[Script]:
    """Plotly's, from its installed package, and then ours."""
    templates = resources.files("mordred.report") / "templates"
    files = [resources.files("plotly") / "package_data/plotly.min.js"]
    texts = [file.read_text("utf-8") for file in (*files, templates / "charts.js", templates / "explorer.js")]
    digests = [base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in texts]
    return [Script(Markup(t), Markup(f"'sha256-{d}'")) for t, d in zip(texts, digests, strict=True)]


@dataclass(frozen=True)
class Picture:
    caption: str
    image: str  # a data URL
    # A wide figure laid out again, because shrinking it would leave its text unreadable.
    phone_image: str | None


def picture(figure: Figure, caption: str) -> Picture:
    width, height = figure.get_size_inches()
    image = inline_image(figure, 160 if width > canvas.NARROW else 190)
    if width <= canvas.NARROW:
        return Picture(caption, image, None)
    figure.set_size_inches(_PHONE_WIDTH, 0.9 * height)
    return Picture(caption, image, inline_image(figure, 190))


def inline_image(figure: Figure, dpi: int = 160) -> str:
    """A data URL. WebP keeps a noisy heat map to a fraction of its size as a PNG."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    # `savefig` would draw everything twice.
    figure.set_dpi(dpi)
    with warnings.catch_warnings():
        # A name in a script that the font lacks is still legible in the page's own text.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    image = io.BytesIO()
    Image.frombytes("RGBA", size, pixels).convert("RGB").save(image, "webp", quality=85, method=1)
    return f"data:image/webp;base64,{base64.b64encode(image.getvalue()).decode()}"
