"""Opens the parts of a zipped workbook, and parses XML as a stream."""

import posixpath
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from xml.parsers import expat

from parsers.problems import refusal

Attributes = dict[str, str]
_PIECE = 1 << 18


class Package:
    """A zipped workbook. Its parts are the files inside the zip."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        # Damage to any part makes the whole workbook suspect, even if that part is never read.
        if part := archive.testzip():
            raise ValueError(f"its part {part} fails its checksum")
        # Some exporters write Windows paths, or use different capitalisation.
        self._parts = {info.filename.replace("\\", "/").lstrip("/").lower(): info for info in archive.infolist()}

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._parts

    def pieces(self, name: str) -> Iterator[bytes]:
        if name not in self:
            raise ValueError(f"its part {name} is missing")
        with self._archive.open(self._parts[name.lower()]) as stream:
            while piece := stream.read(_PIECE):
                yield piece

    def links(self, workbook: str) -> dict[str, tuple[str, str]]:
        """Returns the type and path of each part that the workbook refers to, by relationship id."""
        found = {}

        def start(tag: str, attributes: Attributes) -> None:
            if local(tag) == "Relationship":
                target = posixpath.normpath(posixpath.join("/xl", attributes["Target"].replace("\\", "/")))
                found[attributes["Id"]] = (attributes["Type"].rpartition("/")[2], target.lstrip("/"))

        parse(self.pieces(f"xl/_rels/{workbook}.rels"), start)
        return found


def in_pieces(data: bytes) -> Iterator[bytes]:
    return (data[start : start + _PIECE] for start in range(0, len(data), _PIECE))


@lru_cache(maxsize=256)
def local(name: str) -> str:
    """Returns a tag or attribute name without its namespace prefix, which varies from program to program."""
    return name.rpartition(":")[2]


def plain(attributes: Attributes) -> Attributes:
    """Returns the attributes without their namespace prefixes."""
    return {local(name): value for name, value in attributes.items()}


def parse(
    pieces: Iterable[bytes],
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
    encoding: str | None = None,
) -> None:
    """Streams XML through the handlers, and raises `Rejected` if it is damaged."""
    parser = expat.ParserCreate(encoding)
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    parser.EntityDeclHandler = _refuse_entities
    try:
        for piece in pieces:
            parser.Parse(piece)
        parser.Parse(b"", True)
    except (expat.ExpatError, ValueError, OverflowError) as error:
        raise refusal(f"the workbook is damaged: {str(error)[:200]}") from error


def _refuse_entities(*_: object) -> None:
    """Refuses XML entities, because they can expand without limit and no spreadsheet writes them."""
    raise ValueError("its XML declares entities")
