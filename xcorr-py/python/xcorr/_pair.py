"""One image and one template."""

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Unpack

from . import _native
from ._arrays import ImageLike
from ._files import Reader
from ._images import Image
from ._matchers import borrow_matcher
from ._options import Options, scoring_options
from ._results import Peak, as_peak
from ._warnings import Warnings


def match(
    image: ImageLike,
    template: ImageLike,
    *,
    image_mask: ImageLike | None = None,
    template_mask: ImageLike | None = None,
    **options: Unpack[Options],
) -> Peak:
    """Finds where `template` fits `image` best. A mask is non-zero where its array is valid."""
    scoring = scoring_options(options)
    with Warnings() as warnings, borrow_matcher(options, warnings) as matcher:
        reader = Reader(options, warnings)
        pair = Image.open(image, image_mask, "image", reader), Image.open(template, template_mask, "template", reader)
        if options.get("radius") is not None and any(side.is_lazy() for side in pair):
            answers = _match_in_parts(matcher, *pair, scoring)
        else:
            answers = matcher.peak(pair[0].read(), pair[1].read(), scoring)
        if options.get("border_warning", True):
            warnings.count_bright_borders(answers)
    if answers["failures"]:
        raise answers["failures"][0][1]
    return as_peak(answers)


def _match_in_parts(
    matcher: _native.Matcher, image: Image, template: Image, scoring: _native.Options
) -> "_native.Answers":
    """Matches the pair as a batch of one, since a batch reads only what the search window touches."""
    return matcher.batch(
        image.as_source(in_parts=image.is_lazy()),
        template.as_source(in_parts=template.is_lazy()),
        pairs=np.zeros((1, 2), np.uintp),
        near=None,
        options=scoring,
        group=True,
        stop_on_error=True,
        report=lambda done, total: None,
    )


def surface(
    image: ImageLike,
    template: ImageLike,
    *,
    image_mask: ImageLike | None = None,
    template_mask: ImageLike | None = None,
    **options: Unpack[Options],
) -> NDArray[np.float32]:
    """The score of every position in the searched region; with `angles`, at the best angle."""
    scoring = scoring_options(options)
    with Warnings() as warnings, borrow_matcher(options, warnings) as matcher:
        reader = Reader(options, warnings)
        image_input = Image.open(image, image_mask, "image", reader).read()
        template_input = Image.open(template, template_mask, "template", reader).read()
        return matcher.surface(image_input, template_input, scoring)
