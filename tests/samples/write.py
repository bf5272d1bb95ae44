"""Writes the samples in this folder. It needs openpyxl and pyarrow."""

from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import openpyxl
import pyarrow
import pyarrow.parquet

FOLDER = Path(__file__).parent
ADDED = date(2026, 1, 31)
SEEN = datetime(2026, 2, 1, 9, 30)

workbook = openpyxl.Workbook()
stock = workbook.create_sheet("Stock")
stock.append(["Our stock"])
stock.append([])
stock.append(["id", "name", "mass", "fits", "added", "new"])
stock.append(["007", 'Lamp, "tall"\nwith shade', 1.125, "36,44", ADDED, True])
stock.append([8, "Rug", 0.1 + 0.2, None, SEEN])
staff = workbook.create_sheet("Staff")
staff.append(["name"])
staff.append(["Ann"])
workbook.save(FOLDER / "shop.xlsx")

table = pyarrow.table(
    {
        "id": [9007199254740993, 1],
        "name": ["Lamp", "Rug"],
        "price": [Decimal("19.90"), None],
        "mass": pyarrow.array([0.1, float("nan")], pyarrow.float32()),
        "added": [ADDED, None],
        "seen": pyarrow.array([SEEN, None], pyarrow.timestamp("ns")),
        "tags": [["tall", "red"], []],
        "maker": [{"city": "Oslo"}, None],
    }
)
pyarrow.parquet.write_table(table, FOLDER / "shop.parquet", store_schema=False)
