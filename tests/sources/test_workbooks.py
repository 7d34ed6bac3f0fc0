"""Error cells and far cells in each kind of workbook. The writers here make the least that a reader needs."""

import struct
import zipfile

import pytest
import xlwt

from rmst_assets import SourceError
from tests.sources.forms import workbook
from tests.sources.reading import UNREADABLE, read, study_of

NAMES = ["id", "arm", "t", "dead", "x"]
CODES = {"#NULL!": 0, "#DIV/0!": 7, "#REF!": 23}


def xlsx(file, rows):
    workbook(file, Data=rows)


def xls(file, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if cell in CODES:
                sheet.row(r).set_cell_error(c, CODES[cell])
            else:
                sheet.write(r, c, cell)
    book.save(file)


def xlsb(file, rows):
    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 4)) + record(145)
    for r, row in enumerate(rows):
        sheet += record(0, struct.pack("<I", r) + bytes(13))
        for c, cell in enumerate(row):
            place = struct.pack("<II", c, 0)
            if cell in CODES:
                # A formula's error, and one pasted as a value.
                sheet += record(11 if r % 2 else 3, place + bytes([CODES[cell]]) + bytes(10 * (r % 2)))
            else:
                sheet += record(6, place + wide(str(cell)))
    book = record(131) + record(156, bytes(8) + wide("rId1") + wide("Data")) + record(144)
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        archive.writestr("xl/workbook.bin", book + record(157, bytes(26)) + record(132))
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(146) + record(130))
        link = '<Relationship Id="{}" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{}" Target="{}"/>'  # noqa: E501
        for name, attributes in {
            "_rels/.rels": ("rId1", "officeDocument", "xl/workbook.bin"),
            "xl/_rels/workbook.bin.rels": ("rId1", "worksheet", "worksheets/sheet1.bin"),
        }.items():
            archive.writestr(name, f"<Relationships>{link.format(*attributes)}</Relationships>")


def ods(file, rows, below=""):
    def cell(value):
        kind = 'office:value-type="string"'
        if value in CODES:
            kind += ' table:formula="of:=1/0" office:string-value="" calcext:value-type="error"'
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    blanks = '<table:table-cell table:number-columns-repeated="16000"/>'
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}{blanks}</table:table-row>" for row in rows)
    body += f'<table:table-row table:number-rows-repeated="1000000">{blanks}</table:table-row>'
    if below:
        body += f"<table:table-row>{blanks}{cell(below)}</table:table-row>"
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            '<office:document-content><office:body><office:spreadsheet><table:table table:name="Data">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )


@pytest.mark.parametrize("write", [xlsx, xls, xlsb, ods])
def test_an_error_cell_is_stray_in_every_kind_of_workbook(tmp_path, write):
    rows = [NAMES, [1, 1, 5, 0, 54], [2, "#REF!", 5, 0, "#NULL!"], [3, 0, 5, 0, 61], [4, 0, 5, 0, "#DIV/0!"]]
    write(tmp_path / "book", rows)
    landed = read(study_of(tmp_path, "book"))
    assert landed["x"] == [54, None, 61, UNREADABLE]
    assert landed.column("arm").stray_values == ("#REF!",)
    assert landed.table.where([4]) == "book, row 5"
    landed = read(study_of(tmp_path, {"path": "book", "na_values": {"x": ["#DIV/0!", "#NULL!"]}}))
    assert landed["x"] == [54, None, 61, None]


def test_a_far_cell_in_an_ods_file_is_refused_before_it_takes_the_memory(tmp_path):
    ods(tmp_path / "book.ods", [NAMES, [1, 1, 5, 0, 54]], below="stray")
    with pytest.raises(SourceError, match=r"'Data' of book\.ods spans over 50,000,000 cells"):
        read(study_of(tmp_path, "book.ods"))
