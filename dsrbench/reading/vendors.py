"""What the general rules leave of the exports of particular programs."""

import re
from typing import NamedTuple

_HEAD = 1000  # lines


class Vendor(NamedTuple):
    """Patterns for the head of a file.

    rewrites: replacements that bring it into a usual form, and keep the number of lines.
    names: finds the names of the columns, one by one.
    is_stacked: whether a name always takes two rows.
    no_data: matches the names of columns that are left out.
    """

    signature: str = ""
    rewrites: dict[str, str] = {}
    names: str = "(?!)"
    is_stacked: bool = False
    no_data: str = "(?!)"


_VENDORS = {
    "Axon": Vendor(r'\AATF[\s\S]*^"?Signals=', {r'^"?Signals="?': '""'}, is_stacked=True),
    "DeepLabCut": Vendor(
        r"^\W?scorer\b[\s\S]*^\W?coords\b",
        {"^(\\W?)(bodyparts|individuals)": r"\1", r"^(\W?)coords": r"\1frame"},
        is_stacked=True,
        no_data=".*likelihood",
    ),
    "GROMACS": Vendor(
        r"^@\s*[xy]axis\s+label",
        names=r'^@\s*(?:xaxis\s+label|s\d+\s+legend|yaxis\s+label(?![\s\S]*s0 legend))\s+"(.*)"',
    ),
    "LabChart": Vendor("^ChannelTitle=", {"^ChannelTitle=": "time", r"^(?=\w+=)": "#"}),
    "OpenBCI": Vendor(r"\A%OpenBCI", {r"\A.*": ""}),
    "Qualisys": Vendor(r"\ANO_OF_FRAMES", {"^FREQUENCY": "Frame rate"}),
    "TRC": Vendor(r"\A\W?PathFileType", {r"\b([XYZ])\d+(?=\W+[XYZ]\d|\W*\n\W*\d)": r"\1"}, is_stacked=True),
    "Vicon": Vendor(
        r"^\W?Frame\W+Sub Frame",
        {r"^(\W?)(?=\d.*\n.*\n\W?Frame\W+Sub)": r"\1Frame rate: "},
        is_stacked=True,
        no_data="Sub Frame",
    ),
}


def recognised(texts: list[str]) -> tuple[Vendor, list[str], list[str]]:
    """The vendor, the rewritten lines, and the names that it gives the columns."""
    head = "\n".join(texts[:_HEAD])
    vendor = next((vendor for vendor in _VENDORS.values() if re.search(vendor.signature, head, re.M | re.I)), Vendor())
    for pattern, replacement in vendor.rewrites.items():
        head = re.sub(pattern, replacement, head, flags=re.M | re.I)
    return vendor, head.split("\n") + texts[_HEAD:], re.findall(vendor.names, head, re.M)
