"""What a report says first, and its words for our labels."""

import pandas as pd
import pytest
from family_examples import at, breakeven, shadow_rate

from bayes_tp.app.references import describe_agreement
from bayes_tp.report.labels import in_words


@pytest.mark.parametrize(
    ("label", "words"),
    [
        ("m3", "yield at 3 months"),
        ("real_m60", "real yield at 5 years"),
        ("survey_5-9", "survey of the short rate, 5 to 9 months ahead"),
        ("expected_rate", "expected rate"),
        ("My_own series", "My_own series"),
    ],
)
def test_labels_are_put_in_words(label, words):
    assert in_words(label) == words


def test_a_poor_agreement_is_called_so():
    table = pd.DataFrame({"inside": [0.11, 0.95], "mean_excess": [-0.3, 0.1]}, ["a", "b"])
    (poor, is_poor), (_, is_good_poor) = describe_agreement(table)
    assert "only 11% of the dates, and on average 0.30 points below" in poor
    assert (is_poor, is_good_poor) == (True, False)


@pytest.mark.slow
def test_a_breakevens_signed_parts_add_up_to_its_total():
    items = at(*breakeven(24)[:2]).report_items()
    for table in items.tables[:4]:
        *parts, total = table.rows["mean"].str.replace("\N{MINUS SIGN}", "-").astype(float)
        assert sum(parts) == pytest.approx(total, abs=0.005 * (len(parts) + 1))
    assert items.answer[0].endswith("for convexity.")


@pytest.mark.slow
def test_a_shadow_rates_report_opens_with_it():
    assert at(*shadow_rate(24)[:2]).report_items().answer[0].startswith("The shadow rate in")
