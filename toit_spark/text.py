"""Text from a log, made safe to show."""

import re

# Control codes, line separators, the marks that reorder text, and what stands for undecodable bytes.
UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    r"""The text with each character that a terminal would act on written out, such as \x1b."""
    return UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def printable_message(message: str) -> str:
    """Like printable(), for a message of ours, which may have several lines."""
    return "\n".join(map(printable, message.split("\n")))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
