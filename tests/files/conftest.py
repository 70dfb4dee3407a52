import pytest
import xlsxwriter


@pytest.fixture
def saved(tmp_path):
    """Save text as a file, or lists of rows as the sheets of a workbook."""

    def save(text=None, name="data", **sheets):
        path = tmp_path / f"{name}.{'xlsx' if sheets else 'csv'}"
        if text is not None:
            path.write_text(text, encoding="utf-8")
            return path
        with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
            for title, rows in sheets.items():
                sheet = book.add_worksheet(title)
                for at, row in enumerate(rows):
                    sheet.write_row(at, 0, row)
        return path

    return save
