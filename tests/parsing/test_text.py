import pytest

from no2splash.errors import DataWarning, InputError
from no2splash.parsing import text
from no2splash.parsing.text import read_text
from tests.importers.samples import write


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_unicode_with_any_line_end(tmp_path, encoding, end):
    path = write(tmp_path / "a.txt", f"name = 'Zürich 東京'{end}qa = 0.75{end}", encoding)
    assert read_text(path) == "name = 'Zürich 東京'\nqa = 0.75\n"


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("Saint-Rémy;µg/m³", "cp1252"),
        ("São João;Ørsted;Œuvre", "cp1252"),
        ("Łódź;Kraków Śródmieście", "cp1250"),
        ("Москва;Санкт-Петербург", "cp1251"),
        ("東京都;大阪府;さいたま市", "cp932"),
        ("北京市朝阳区;上海市浦东新区", "gbk"),
        ("日期,站点,纬度,经度,北京", "gbk"),
        ("서울특별시;부산광역시", "cp949"),
    ],
)
def test_code_pages_are_read_and_named(tmp_path, words, encoding):
    with pytest.warns(DataWarning, match="not UTF-8, and was read as"):
        assert read_text(write(tmp_path / "a.txt", words, encoding)) == words


def test_one_windows_byte_does_not_spoil_utf8(tmp_path):
    path = tmp_path / "a.txt"
    path.write_bytes("Zürich,Málaga,".encode() + "Orléans".encode("cp1252"))
    assert read_text(path) == "Zürich,Málaga,Orléans"


def test_refusals_name_the_cause(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="not a text file"):
        read_text(write(tmp_path / "a.png", "\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "latin-1"))
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 3)
    with pytest.raises(InputError, match="the limit for text"):
        read_text(write(tmp_path / "big.csv", "1234"))
