import codecs

import pytest
from support import example_path, refusal, sojourn

from sojourn.derivations import load
from sojourn.derivations.decoding import decode
from sojourn.symbolic import InputError, Notice

POLISH = "stan;zdatność;obsługa\nźródło;Łódź;ŻĄDANIE\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_unicode_is_read_without_a_guess(encoding, end):
    assert decode(POLISH.replace("\n", end).encode(encoding), "f") == POLISH


@pytest.mark.parametrize(
    ("text", "page"),
    [
        (POLISH, "cp1250"),
        (POLISH, "iso8859-2"),
        (POLISH, "cp852"),
        *((word, "cp1250") for word in ["obsługa", "gotowość", "przegląd", "dzień", "Żurek"]),
        *((word, "cp1250") for word in ["údržba;běží", "működik;javítás", "čekání;přestávka"]),
        *((word, "cp1252") for word in ["arrêt;réparé", "dañado", "første;på", "manutenção"]),
        ("première", "cp1252"),
        ("работа;ремонт", "cp1251"),
        ("λειτουργία;βλάβη", "cp1253"),
        ("故障;修理中です", "cp932"),
        ("运行;维修", "gbk"),
        ("고장;수리", "cp949"),
    ],
)
def test_a_code_page_is_found_and_announced(text, page):
    with pytest.warns(Notice, match=f"read as {page}"):
        assert decode(text.encode(page), "f") == text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("zdatność\nobsługa\n".encode() + b"caf\xe9\n", "line 3: the text is damaged"),
        (codecs.BOM_UTF8 + b"caf\xe9", "line 1: the text is damaged"),
        (codecs.BOM_UTF16_LE + b"a\0b", "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
)
def test_what_is_not_text_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        decode(data, "f")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1250"])
@pytest.mark.parametrize("name", ["m.toml", "m.toml.txt"])
def test_a_model_file_survives_notepad(tmp_path, encoding, name):
    original = example_path("mi8-rates")
    (tmp_path / name).write_text(original.read_text("utf-8"), encoding, newline="\r\n")
    assert load(tmp_path / name).to_dict() == load(original).to_dict()
    assert ("cp1250" in sojourn("convert", tmp_path / name).err) == (encoding == "cp1250")


@pytest.mark.parametrize(
    ("text", "cause"),
    [('kind\xa0= "ctmc"', "no-break"), ("```toml\n", "```"), ("a = −1", "minus"), ("", "empty")],
)
def test_pasted_text_is_named_as_the_cause(tmp_path, text, cause):
    (tmp_path / "m.toml").write_text(text, "utf-8")
    assert cause in refusal("convert", tmp_path / "m.toml")
