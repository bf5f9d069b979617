"""Numbers as people type them."""

import math

import pytest

from ugf.files.number_text import parse_number


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("1.200", 1.2),
        ("1,5", 1.5),
        ("0.7 %", 0.007),
        ("−1 200,5", -1200.5),
        ("１２", 12),
        ("12,34,567", 1234567),
        ("-inf", -math.inf),
        *(
            (typed, None)
            for typed in (
                "1,200",
                "1 2",
                "1.2.3",
                "5 kN",
                "1_000",
                "10²",
                "nan",
                "1e999",
                "0x10",
                "",
                ".",
                "%",
            )
        ),
    ],
)
def test_parse_number(typed, expected):
    assert parse_number(typed) == expected
