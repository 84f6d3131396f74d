import pytest

from wishart_jax.market.read import read_market


@pytest.fixture
def read(tmp_path):
    """Read a market from the texts of its files."""

    def read_texts(*texts, **options):
        paths = [tmp_path / f"file{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding="utf-8")
        return read_market(paths, **options)

    return read_texts
