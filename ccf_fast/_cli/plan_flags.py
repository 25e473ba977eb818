"""The flags of `ccf-fast plan` as a mapping, and their spelling in messages."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

Flags = Mapping[str, Any]

FILES = ("aps", "users", "gains")


def given(flags: Flags, names: Iterable[str]) -> dict[str, Any]:
    return {name: flags[name] for name in names if flags.get(name) is not None}


def flag_name(name: str) -> str:
    return "--subnetworks" if name == "num_subnetworks" else "--" + name.replace("_", "-")


def in_flags(message: str, flags: Flags) -> str:
    """The library's message, with the arguments that it names spelt as flags."""
    message = message.replace("leave previous out", "leave --previous out")
    message = re.sub(r" \(\w+=(True)? in Python\)", "", message)

    def spell(word: re.Match[str]) -> str:
        leads = word.start() == 0 and message.startswith((" is ", " has "), word.end())
        name = word[1]
        is_keyword = word[2] == "=" and message.startswith("'", word.end())
        if name not in flags or name in FILES or not (leads or "_" in name or is_keyword):
            return word[0]
        return flag_name(name) + {None: "", "=True": ""}.get(word[2], " ")

    return re.sub(r"(?<![\w/\\.'-])(\w+)(=True|=)?(?![/\\]|\.\w|\w)", spell, message)
