import io
import zipfile

import openpyxl


def links(net):
    """The links as sorted (from, to, capacity)."""
    return sorted((*link, rate) for link, rate in zip(net.links, net.capacities, strict=True))


def demands(net):
    """The flows in order, as (source, destination, ceiling)."""
    return [(*flow, rate) for flow, rate in zip(net.flows, net.ceilings, strict=True)]


def noted(net, words):
    return any(words in note for note in net.notes)


def workbook(**sheets):
    """The bytes of an .xlsx file with these sheets, each a list of rows."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def repacked(archive, change):
    """A zip archive with ``change(name, content)`` in place of each member."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(archive)) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)), zipfile.ZIP_DEFLATED, 1)
    return stream.getvalue()
