"""Any common encoding gives the same text; what is not text is refused by name."""

import os

import pytest

from fractalarray.text.decoding import read_text
from solver_adapters.errors import InputError

WESTERN = "Größe der Gruppe\nphase [°],x [µm]\n1,2\n"
CHINESE = "天线方向图\nθ(°),增益\n1,2\n"
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]
UNICODE += ["utf-32", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("text", "encoding"),
    [(WESTERN, "cp1252"), ("a [°]\n", "cp1252"), (CHINESE, "gbk"), ("phase(°)\n", "gbk")]
    + [(CHINESE, encoding) for encoding in UNICODE],
)
def test_text_survives_its_encoding(tmp_path, text, encoding, line_end):
    path = tmp_path / "方向 图.txt"
    path.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_text(path, max_bytes=1000) == text


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b"x" * 1001, "1,001 bytes and the limit is 1,000"),
        (bytes(range(256)), "binary data"),
        (b"x,y\n1,2\n3,4\n5,6\n7,8\n9,\0\0", "line 6: found binary data"),
        (b"PK\x03\x04....", "save the sheet as CSV"),
        ("a\nb\nc".encode("utf-16")[:-1], "line 3: the UTF-16 text is damaged or cut off"),
    ],
    ids=range(7),
)
def test_what_is_not_text_is_refused(tmp_path, data, message):
    (path := tmp_path / "a.txt").write_bytes(data)
    with pytest.raises(InputError, match=rf"a\.txt.*{message}"):
        read_text(path, max_bytes=1000)


def test_a_missing_file_and_a_folder_are_told_apart(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent", max_bytes=1000)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, max_bytes=1000)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_pipe_is_refused_rather_than_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="pipe or a device"):
        read_text(tmp_path / "pipe", max_bytes=1000)
