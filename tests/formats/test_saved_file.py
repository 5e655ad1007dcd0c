"""A saved analysis is a zip file, but is not to be taken for an archive of records."""

import pytest

import wiretag


def test_a_saved_analysis_given_as_records_is_named_as_such(tmp_path):
    (tmp_path / "analysis.wiretag").write_bytes(b"PK\x05\x06" + bytes(18))
    with pytest.raises(wiretag.WiretagError, match="is a saved analysis, not records"):
        wiretag.read(tmp_path / "analysis.wiretag")
