"""Text in the encodings that spreadsheets save, detected or named."""

import pytest
from checks import assert_allclose

import bayes_tp as tp
from bayes_tp.app import cli

GERMAN = "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez".split()  # noqa: SIM905


def write(path, heading, dates, encoding):
    rows = "".join(f"{date};{k}.5\n" for k, date in enumerate(dates))
    path.write_bytes(f"{heading}\n{rows}".encode(encoding))
    return path


def with_marks(year, month, day):
    return [f"2020{year}{k}{month}15{day}" for k in range(1, 13)]


@pytest.mark.parametrize(
    ("heading", "dates", "encoding"),
    [
        ("Datum;Fälligkeit", [f"{x} {y}" for y in range(2000, 2010) for x in GERMAN], "cp1252"),
        ("基準日;10年", with_marks(*"年月日"), "cp932"),
        ("日期;10年", with_marks(*"年月日"), "gbk"),
        ("날짜;10년", with_marks(*"년월일"), "cp949"),
    ],
)
def test_a_code_page_is_detected(tmp_path, heading, dates, encoding):
    table = tp.read_rates(write(tmp_path / "x.csv", heading, dates, encoding))
    assert [*table] == [heading.split(";")[1]]
    assert_allclose(table.iloc[:, 0], [k + 0.5 for k in range(len(dates))])


def test_a_wrong_detection_is_named_and_the_option_mends_it(tmp_path, capsysbinary):
    path = write(tmp_path / "x.csv", "日期;10年", with_marks(*"年月日"), "big5")
    with pytest.raises(tp.InputError, match=r"was read as .* give `encoding`"):
        tp.read_rates(path)
    assert tp.read_rates(path, encoding="big5").at["2020-12-15", "10年"] == 11.5
    cli.app(["read", str(path), "--encoding", "big5"], standalone_mode=False)
    assert b"2020-12-15,11.5" in capsysbinary.readouterr().out


@pytest.mark.parametrize("encoding", ["klingon", "hex", 8, ""])
def test_an_unknown_encoding_is_refused(tmp_path, encoding):
    with pytest.raises(tp.InputError, match="must name a text encoding"):
        tp.read_rates(tmp_path / "x.csv", encoding=encoding)
