"""Notes, warnings and errors as causes with their values.

The library words a cure in its arguments, and the command words it in flags. So that neither
parses the other's English, the text carries its cause along::

    raise ValueError(Message("short_lag", "No pair is left.", "Lower lag.", lag=lag))
"""

from typing import Any, Self


class Message(str):
    """A finding followed by its cure, which is an ordinary string to whoever receives it.

    The finding names no argument of the library, so that the command can repeat it as it is.
    """

    cause: str
    finding: str
    cure: str
    values: dict[str, Any]

    def __new__(cls, cause: str, finding: str, cure: str = "", **values: Any) -> Self:
        message = super().__new__(cls, f"{finding} {cure}".strip())
        message.cause, message.finding, message.cure, message.values = cause, finding, cure, values
        return message

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        # A pickle names public classes only, so it holds the plain text.
        return str, (str.__str__(self),)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # pandas copies a table's attrs at every step, and their notes must keep their causes.
        return self

    def about(self, subject: str) -> "Message":
        """The same message after the name of what it concerns, such as a file."""
        return Message(self.cause, f"{subject}: {self.finding}", self.cure, **self.values)


def printable(text: str) -> str:
    """The text on one line, with escapes for the characters that would drive a terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def message_of(raised: BaseException) -> str:
    """The text of an error or a warning: its ``Message`` if it was made from one."""
    first = raised.args[0] if raised.args else None
    return first if isinstance(first, Message) else str(raised)


def as_text(name: object, longest: int = 40) -> str:
    """A name from the data as a label: short, printable, and never read as mathematics."""
    text = printable(str(name))
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    return text.replace("$", r"\$")
