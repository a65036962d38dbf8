"""The same rows in each form of workbook. A sheet is a list of rows, or a dict of them by line."""

import io
import struct
import zipfile
from dataclasses import dataclass
from datetime import date
from xml.sax.saxutils import escape

import openpyxl
import xlwt

ERRORS = {"#DIV/0!": 7, "#VALUE!": 15, "#REF!": 23, "#NAME?": 29, "#N/A": 42}


@dataclass
class Sheet:
    name: str
    rows: list | dict  # a row too is a list, or a dict by column from 0
    hidden: bool = False
    active: bool = False
    hidden_lines: tuple = ()

    def lines(self):
        for line, row in self.rows.items() if isinstance(self.rows, dict) else enumerate(self.rows, 1):
            cells = row.items() if isinstance(row, dict) else enumerate(row)
            yield line, {column: value for column, value in cells if value is not None}


def zipped(parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def unzipped(data):
    archive = zipfile.ZipFile(io.BytesIO(data))
    return {name: archive.read(name) for name in archive.namelist()}


def xlsx(*sheets, from_1904=False, formats=None):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    if from_1904:
        book.epoch = openpyxl.utils.datetime.MAC_EPOCH
    for place, sheet in enumerate(sheets):
        made = book.create_sheet(sheet.name)
        made.sheet_state = "hidden" if sheet.hidden else "visible"
        if sheet.active:
            book.active = place
        for line, row in sheet.lines():
            made.row_dimensions[line].hidden = line in sheet.hidden_lines
            for column, value in row.items():
                made.cell(line, column + 1, value)
        for cell, code in (formats or {}).items():
            made[cell].number_format = code
    book.save(buffer)
    return buffer.getvalue()


def xls(*sheets, from_1904=False):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    book.dates_1904 = from_1904
    as_date = xlwt.easyxf(num_format_str="m/d/yy")
    for sheet in sheets:
        made = book.add_sheet(sheet.name)
        made.visibility, made.sheet_visible = int(sheet.hidden), sheet.active
        for line, row in sheet.lines():
            made.row(line - 1).hidden = line in sheet.hidden_lines
            for column, value in row.items():
                if value in ERRORS:
                    made.row(line - 1).set_cell_error(column, ERRORS[value])
                else:
                    made.write(line - 1, column, value, *[as_date] * isinstance(value, date))
    book.save(buffer)
    return buffer.getvalue()


def record(kind, body=b""):
    def seven_bits(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + seven_bits(number >> 7)

    return seven_bits(kind) + seven_bits(len(body)) + body


def wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(*sheets, from_1904=False):
    texts, parts, epoch = {}, {}, date(1904, 1, 1) if from_1904 else date(1899, 12, 30)

    def cell(column, value):
        place = struct.pack("<II", column, isinstance(value, date))
        if value in ERRORS:
            return record(3, place + bytes([ERRORS[value]]))
        if isinstance(value, str):
            return record(7, place + struct.pack("<I", texts.setdefault(value, len(texts))))
        number = (value - epoch).days if isinstance(value, date) else value
        if isinstance(number, int) and abs(number) < 1 << 29:
            return record(2, place + struct.pack("<i", number << 2 | 2))
        return record(5, place + struct.pack("<d", number))

    listed = links = b""
    for number, sheet in enumerate(sheets, 1):
        rows = b"".join(
            record(0, struct.pack("<IIHBBBI", line - 1, 0, 300, 0, 16 * (line in sheet.hidden_lines), 0, 0))
            + b"".join(cell(*item) for item in row.items())
            for line, row in sheet.lines()
        )
        part = f"worksheets/sheet{number}.bin"
        parts[f"xl/{part}"] = record(129) + record(148, bytes(16)) + record(145) + rows + record(146) + record(130)
        listed += record(156, struct.pack("<II", sheet.hidden, number) + wide(f"rId{number}") + wide(sheet.name))
        kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"
        links += f'<Relationship Id="rId{number}" Type="{kind}" Target="{part}"/>'.encode()
    active = next((place for place, sheet in enumerate(sheets) if sheet.active), 0)
    properties = record(153, struct.pack("<II", from_1904, 0) + wide(""))
    view = record(158, bytes(24) + struct.pack("<IB", active, 0))
    styles = b"".join(record(47, struct.pack("<HH12x", 0, number_format)) for number_format in (0, 14))
    items = b"".join(record(19, b"\0" + wide(text)) for text in texts)
    workbook = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
    return zipped(
        parts
        | {
            "_rels/.rels": f'<Relationships><Relationship Id="a" Type="{workbook}" Target="xl/workbook.bin"/>'
            "</Relationships>",
            "xl/workbook.bin": record(131) + properties + view + record(143) + listed + record(144) + record(132),
            "xl/_rels/workbook.bin.rels": b"<Relationships>" + links + b"</Relationships>",
            "xl/styles.bin": record(617, struct.pack("<I", 2)) + styles + record(618),
            "xl/sharedStrings.bin": record(159, struct.pack("<II", len(texts), len(texts))) + items + record(160),
        }
    )


def ods_of(tables):
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "style", "calcext"))
    styles = '<style:style style:name="off"><style:table-properties table:display="false"/></style:style>'
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    content = f"<office:document-content {spaces}>{styles}{body}</office:document-content>"
    return zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content})


def ods(*sheets, from_1904=False):
    def cell(value):
        kind = 'office:value-type="string"' + ' calcext:value-type="error"' * (value in ERRORS)
        if isinstance(value, date):
            kind = f'office:value-type="date" office:date-value="{value}"'
        elif not isinstance(value, str):
            kind, value = f'office:value-type="float" office:value="{value}"', "as shown"
        return f"<table:table-cell {kind}><text:p>{escape(str(value))}</text:p></table:table-cell>"

    def gap(what, across, size):
        return f'<table:table-{what} table:number-{across}-repeated="{size}"/>' if size else ""

    tables = '<table:null-date table:date-value="1904-01-01"/>' * from_1904
    for sheet in sheets:
        tables += f'<table:table table:name="{sheet.name}" table:style-name="{"off" if sheet.hidden else "on"}">'
        last_line = 0
        for line, row in sheet.lines():
            state = "collapse" if line in sheet.hidden_lines else "visible"
            tables += gap("row", "rows", line - last_line - 1) + f'<table:table-row table:visibility="{state}">'
            last_line, last_column = line, -1
            for column, value in row.items():
                tables += gap("cell", "columns", column - last_column - 1) + cell(value)
                last_column = column
            tables += gap("cell", "columns", 16_383 - last_column) + "</table:table-row>"
        tables += gap("row", "rows", 1_048_576 - last_line) + "</table:table>"
    return ods_of(tables)


def xml2003(*sheets, from_1904=False):
    def cell(column, value):
        kind = "Error" if value in ERRORS else "String" if isinstance(value, str) else "Number"
        if isinstance(value, date):
            kind, value = "DateTime", f"{value}T00:00:00.000"
        return f'<Cell ss:Index="{column + 1}"><Data ss:Type="{kind}">{escape(str(value))}</Data></Cell>'

    space = "urn:schemas-microsoft-com:office:spreadsheet"
    active = next((place for place, sheet in enumerate(sheets) if sheet.active), 0)
    text = f'<?xml version="1.0"?><Workbook xmlns="{space}" xmlns:ss="{space}"><ExcelWorkbook>'
    text += f"<ActiveSheet>{active}</ActiveSheet>{'<Date1904/>' * from_1904}</ExcelWorkbook>"
    for sheet in sheets:
        text += f'<Worksheet ss:Name="{sheet.name}"><Table>'
        for line, row in sheet.lines():
            text += f'<Row ss:Index="{line}" ss:Hidden="{int(line in sheet.hidden_lines)}">'
            text += "".join(cell(*item) for item in row.items()) + "</Row>"
        text += f"</Table><WorksheetOptions>{'<Visible>SheetHidden</Visible>' * sheet.hidden}</WorksheetOptions>"
        text += "</Worksheet>"
    return f"{text}</Workbook>".encode()


def html(*rows):
    cells = ("".join(f"<td>{escape(str(value or ''))}</td>" for value in row) for row in rows)
    return ("<html><body><table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table></body></html>").encode()


WORKBOOKS = [xlsx, xls, xlsb, ods, xml2003]
