"""What a user may choose of the figures' look. Matplotlib is imported only to read a style file."""

import logging
import logging.handlers
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from mcls.errors import InputError

# In the order in which a browser shows them best.
FORMATS = ("png", "svg", "pdf")


@dataclass(frozen=True)
class Style:
    """How a study's figures look. The fields are the keys, and an empty one leaves it to mcls."""

    size: Sequence[float] = ()  # the width, or the width and the height, in inches
    font: Sequence[str] = ()
    font_size: float | None = None
    formats: Sequence[str] = ("png", "pdf")
    dpi: float | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    colours: Mapping[str, str] = field(default_factory=dict)
    title: bool = True
    notes: bool = True
    file: str | None = None

    def resolved(self) -> dict[str, Any]:
        """The keys that differ from the defaults. They read back as the same style."""
        own, usual = (
            {key: list(item) if isinstance(item, tuple) else item for key, item in fields.items()}
            for fields in (asdict(self), asdict(DEFAULT_STYLE))
        )
        return {key: item for key, item in own.items() if item != usual[key]}


DEFAULT_STYLE = Style()


def read_style_file(path: str) -> dict[str, Any]:
    """The settings in a matplotlib style file."""
    import matplotlib

    # Matplotlib only logs a line that it cannot use, and each job would log it again.
    complaints = logging.handlers.BufferingHandler(capacity=10**6)
    complaints.setLevel(logging.WARNING)
    logging.getLogger("matplotlib").addHandler(complaints)
    try:
        settings: dict[Any, Any] = dict(
            matplotlib.rc_params_from_file(path, use_default_template=False)
        )
    except OSError as error:
        raise InputError(
            f"cannot read the style file {path}: {error.strerror}. "
            "Give the path of a .mplstyle file, from the study's folder."
        ) from None
    except ValueError:
        raise InputError(f"{path} is no matplotlib style file. Save it as UTF-8 text.") from None
    finally:
        logging.getLogger("matplotlib").removeHandler(complaints)
    if complaints.buffer:
        cause = complaints.buffer[0].getMessage().strip().splitlines()[0]
        raise InputError(f"matplotlib cannot use {path}: {cause}. Correct or delete that line.")
    if settings.get("text.usetex"):
        raise InputError(
            f"{path} sets text.usetex, but LaTeX would read the names in a figure as commands. "
            "Delete that line; `font: STIXGeneral` gives the look of Times."
        )
    settings.pop("backend", None)
    return settings
