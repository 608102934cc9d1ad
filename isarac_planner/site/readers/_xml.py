"""XML from a stranger, within the limits on entities and nesting."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from isarac_planner.site.readers.shape import MAX_DEPTH, UnreadableError


def parse(text: str) -> Element:
    """The root, with every tag's prefix dropped. Raises UnreadableError.

    Namespaces are not resolved, so a prefix that was never declared does no harm.
    """
    if "<!ENTITY" in text:
        raise UnreadableError("declares XML entities, and the limit on those is none")
    builder = TreeBuilder()
    open_tags: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        open_tags.append(tag.rpartition(":")[2])
        if len(open_tags) > MAX_DEPTH:
            raise UnreadableError(f"is nested more than {MAX_DEPTH} deep")
        builder.start(open_tags[-1], attributes)

    parser = expat.ParserCreate("utf-8")  # the text is decoded, so its declaration no longer holds
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: builder.end(open_tags.pop())
    parser.CharacterDataHandler = builder.data
    parser.buffer_text = True
    try:
        parser.Parse(re.sub(r"^\s*<\?xml[^>]*\?>", "", text).encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise UnreadableError(f"is not valid XML, or is cut short: {error}") from None
    return builder.close()
