"""A look through a zipped workbook before any parser sees it, to refuse one that would swell."""

import re
import zipfile

from ssalt_ext.io.tables import limits

_PIECE = 1 << 18
_END_OF_A_RECORD = re.compile(rb"[/:](?:row|si|table-row)>|[<:]row [^<>]*/>")
_NOT_PARSED = re.compile(r"xl/(calcChain\.xml|(media|pivotCache|charts|drawings|externalLinks|embeddings)/)|Pictures/")


def inspect_archive(source: str, archive: zipfile.ZipFile, packed: int) -> set[str]:
    """The members that may have formulas or merged cells."""
    members = archive.infolist()
    limits.check(source, len(members), limits.MEMBERS, "parts")
    limits.check(source, sum(one.file_size for one in members), limits.unpacked_bytes(packed), "bytes unpacked")
    marked, tags = set(), 0
    for member in members:
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile(f"{member.filename} is packed in an unusual way")
        before, at_once, rows, strings = b"", 0, 0, 0
        # Read in pieces, a member that is larger than it declares fails its checksum in little memory.
        with archive.open(member) as stream:
            while piece := stream.read(_PIECE):
                piece = piece.replace(b"\0", b"")  # as in UTF-16
                text, before = before + piece, piece[-16:]
                if b"<!ENTITY" in text:
                    raise zipfile.BadZipFile(f"{member.filename} declares XML entities")
                if any(sign in text for sign in (b"f>", b"<f ", b":f ", b"f/>", b"mergeCell")):
                    marked.add(member.filename)
                tags += (new := piece.count(b"<"))
                at_once = 0 if _END_OF_A_RECORD.search(text) or _NOT_PARSED.match(member.filename) else at_once + new
                rows, strings = rows + piece.count(b"</row>"), strings + piece.count(b"</si>")
                limits.check(source, tags, limits.tags(packed), "XML tags")
                limits.check(source, at_once, limits.TAGS_AT_ONCE, "XML tags in one row, or outside the rows")
                limits.check(source, rows, limits.SHEET_ROWS, "rows in a sheet")
                limits.check(source, strings, limits.SHARED_STRINGS, "different texts")
    return marked
