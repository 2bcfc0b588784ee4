import pytest

from vinyljax.errors import InputError
from vinyljax.text import read_text

TEXT = "1.5\t2.5\tcafé\n3\t4\tpop\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", "utf-8"), ("\ufeff", "utf-8"), ("\ufeff", "utf-16-le"), ("\ufeff", "utf-16-be")],
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, mark, encoding, newline):
    path = tmp_path / "labels.txt"
    path.write_bytes((mark + TEXT).replace("\n", newline).encode(encoding))
    assert read_text(path, 1000) == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"RIFF\x24\0\0\0WAVEfmt ", "not a text file"),
        (TEXT.encode("utf-16")[:-1], "not UTF-8"),
        ("Tin Roof\r\nDéjà Vu".encode("cp1252"), "line 2 is not UTF-8"),
        ("Жаворонок".encode("cp1251"), "line 1 is not UTF-8"),
        ("1\t2\tpop".encode("utf-16-le"), "not UTF-8"),
        (TEXT.encode("utf-32"), "not UTF-8"),
        (b"x" * 1001, "limit"),
        (None, "No such file"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, data, cause):
    path = tmp_path / "labels.txt"
    if data is not None:
        path.write_bytes(data)
    with pytest.raises(InputError, match=f"labels.txt.*{cause}"):
        read_text(path, 1000)
