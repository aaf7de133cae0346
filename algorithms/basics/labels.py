"""Codes that have words for people."""

from __future__ import annotations

from enum import IntEnum


class LabelledCode(IntEnum):
    """Each member is declared as its code and its ``text``, the words for dialogs, messages and reports."""

    text: str

    def __new__(cls, code: int, text: str = "") -> LabelledCode:
        member = int.__new__(cls, code)
        member._value_ = code
        member.text = text
        return member
