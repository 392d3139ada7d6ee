"""Guessing the code page of text that is not Unicode."""

import re
from contextlib import suppress

WESTERN = "cp1252"
# What spreadsheets save in, the commoner first. Rarer pages would win short samples by chance.
_PAGES = ["cp932", "gb18030", "cp949", "cp950", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
_NOT_WESTERN = re.compile(rb"[\x81\x83\x8d\x8f\x90\x9d]")
_ACCENTS = set("äöüåéèáíóúñçßæøÄÖÜÅÉÆØ".encode(WESTERN))
# The two-byte pages accept most of each other's text, but as rare characters. These are the common.
_EVERYDAY = {
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc6][\x40-\xfe]",
    "cp932": rb"[\x81-\x98][\x40-\xfc]",
}


def code_page(content: bytes) -> str:
    """Windows-1252, unless the names make no sense in it and another page fits them."""
    words = _foreign_words(content)
    sample = b" ".join(words)
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    # Western accents come singly or in pairs. Other scripts make whole words of such bytes.
    if 2 * sum(n for n in runs if n > 2) <= sum(runs) and len(_NOT_WESTERN.findall(sample)) < 2:
        return WESTERN
    if all(byte < 0x80 or byte in _ACCENTS for byte in sample):
        return WESTERN
    from charset_normalizer import from_bytes

    plain = [
        page
        for page, character in _EVERYDAY.items()
        if len(re.findall(character, sample)) > 3 and re.sub(character, b"", sample).isascii()
    ]
    guesses = from_bytes(sample, cp_isolation=_PAGES, preemptive_behaviour=False)
    for page in [*plain, *(guess.encoding for guess in guesses)]:
        with suppress(UnicodeError):
            content.decode(page)
            # Chinese is nearly always valid as Korean too, but then has Chinese characters in it.
            if page != "cp949" or not re.search("[\u4e00-\u9fff]", sample.decode(page)):
                return page
    return WESTERN


def _foreign_words(content: bytes) -> list[bytes]:
    """Sorted and distinct, so that two files with the same names get the same guess."""
    first = re.search(rb"[\x80-\xff]", content)
    start = max(first.start() - 100, 0) if first else 0
    words = re.split(rb'[\s,;"]+', content[start : start + (1 << 20)])
    whole = words[:-1] if len(content) > start + (1 << 20) else words
    return sorted({word for word in whole if not word.isascii()})[:500]
