"""For the lab: a sheet as it was saved, with a title, units, a gap, a bad row and a mean. The data are simulated.

The result says which rows were left out. The fitted values go to a workbook in the current folder.
"""

from pathlib import Path

import intervalest as ie

sheet = Path(__file__).with_name("lab_sheet.csv")
bounds = {"vmax": (0, 100), "km": (0, 100)}

fit = ie.fit("v = vmax*s/(km + s)", sheet, bounds, select='flag == "ok"', missing="omit")

print(fit)
fit.write_table("enzyme-fit.xlsx")
