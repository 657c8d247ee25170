"""Text files that are markup: web pages, Excel 2003 XML, and web archives."""

import re

from valuation.errors import InputError
from valuation.ingest.files.decode import Decoder, declared_encoding
from valuation.ingest.files.sheet import Sheet, SizeLimit

_TAGS = "html|head|body|meta|link|title|style|script|table|div|span|form|center|font|p|br|b|h[1-6]|(?:ss:)?workbook"
_MARKUP = re.compile(rf"\s*<(?:\?xml|\?mso|!doctype|!--|(?:{_TAGS})[\s/>])", re.IGNORECASE)
_TABLE = re.compile(r"<table[\s>].*<t[dh][\s>]", re.IGNORECASE | re.DOTALL)
_ARCHIVE = re.compile(r"^mime-version:.*^content-type:\s*multipart/", re.IGNORECASE | re.DOTALL | re.MULTILINE)


def read_markup(decoder: Decoder, name: str) -> list[Sheet] | None:
    """None if the file is not markup."""
    start = decoder.start()
    if _ARCHIVE.search(start):
        raise InputError(f"{name} is a web archive (MHTML). Open it in Excel and save it as .xlsx or CSV.")
    if not (_MARKUP.match(start) or any(_TABLE.search(part) for part in re.findall(r"(?ims)^\s*(<table.*)", start))):
        return None
    from valuation.ingest.files.web_page import read_web_page  # a CSV run does not load these readers
    from valuation.ingest.files.workbooks.xml_2003 import read_xml_2003

    text = decoder.whole()
    if decoder.guessed and (declared := declared_encoding(start)) not in (None, "cp1252", "iso8859-1"):
        decoder = Decoder(decoder.path, name, declared)
        text = decoder.whole()
    limit = SizeLimit(name, decoder.path.stat().st_size)
    limit.check_tags(text.count("<"))
    if re.search(r"<(?:\w+:)?Workbook\s[^>]*office:spreadsheet", start):
        return read_xml_2003(text, name, limit)
    return limit.checked([read_web_page(text, name, f"web page, {decoder.describe()}")])
