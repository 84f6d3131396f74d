import pytest

from wishart_jax.errors import InputError
from wishart_jax.reading import text
from wishart_jax.reading.text import read_text

WESTERN = "Zürich, 5 €\n1Y,8.15\n"


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        *((WESTERN, name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")),
        *((WESTERN, name) for name in ("utf-16-le", "utf-16-be")),
        ("ドル円のボラティリティ、東京市場の終値\n1Y,8.15\n", "cp932"),
        ("Поверхность волатильности на конец дня\n1Y,8.15\n", "cp1251"),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, content, encoding, line_end):
    (tmp_path / "file").write_bytes(content.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "file") == content


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n", "is empty"),
        (b"\x89PNG\x00\x01\x02", "binary data"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\xff\xfea\x00b", "damaged at byte"),
        (b"x" * 101, "larger than the limit"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(text, "MAX_BYTES", 100)
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "file")


def test_paths_that_are_not_files(tmp_path):
    for path, message in ((tmp_path, "folder"), (tmp_path / "x", "no such file"), (3, "path")):
        with pytest.raises(InputError, match=message):
            read_text(path)


@pytest.mark.parametrize(("word", "encoding"), [("Я1", "cp1251"), ("甲1", "GB18030")])
def test_a_stated_encoding_settles_text_too_short_to_guess(tmp_path, word, encoding):
    path = tmp_path / "file"
    path.write_bytes(word.encode(encoding))
    assert read_text(path, encoding) == word != read_text(path)
    assert text.guessed_encoding(path.read_bytes()) == "cp1252"
    path.write_bytes(word.encode())
    assert read_text(path, encoding) == word
    assert text.guessed_encoding(path.read_bytes()) is None


@pytest.mark.parametrize("encoding", ["klingon", "base64", "ascii", ""])
def test_a_wrong_encoding_names_the_flag(tmp_path, encoding):
    (tmp_path / "file").write_bytes(b"caf\xe9")
    with pytest.raises(InputError, match="--encoding"):
        read_text(tmp_path / "file", encoding)
