"""Repeated rows and percentages, in the tables of `search` and `model-risk`."""

import pandas as pd

from obligor.model_risk import assess, search


def test_a_search_counts_an_obligors_repeated_row_once(make_table):
    frame = make_table(1500)
    clean, repeated = (
        search(rows, "default", threads=1) for rows in (frame, pd.concat([frame, frame[:300]]))
    )
    pd.testing.assert_frame_equal(repeated.models, clean.models)
    assert {*repeated.notes} - {*clean.notes} == {"Rows left out for a repeat of an earlier row: 300."}


def test_without_ids_repeats_are_kept_and_named(make_table):
    frame = make_table(1500).drop(columns="obligor_id")
    notes = search(pd.concat([frame, frame[:300]], ignore_index=True), "default", threads=1).notes
    assert any("in every column: 300, first at row 1500" in note for note in notes)


def test_an_assessment_drops_repeats_and_notices_percentages(make_table):
    frame = make_table(8000, level=-5.5)
    frame["pd"] = (0.4 + frame["a"] / 10).clip(0.01, 0.99)
    notes = assess(pd.concat([frame, frame[:300]]), "default", pd="pd", resamples=10, threads=1).notes
    assert "8,000 rows of 8,000 obligors" in notes[0]
    assert any(note.startswith("pd averages 0.4") for note in notes)
