"""Pictures as text inside a page."""

import base64
import io

from PIL import Image


def data_uri(picture: Image.Image, kind: str, **settings: int) -> str:
    """The picture as "jpeg" or "png", with Pillow's settings for that format."""
    packed = io.BytesIO()
    picture.save(packed, kind, **settings)
    return f"data:image/{kind};base64,{base64.b64encode(packed.getvalue()).decode()}"


def picture_in(uri: str) -> Image.Image:
    """The picture that `data_uri` has packed."""
    return Image.open(io.BytesIO(base64.b64decode(uri.partition(",")[2])))
