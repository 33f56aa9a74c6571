"""Runs in LibreOffice's Python: opens a workbook, changes inputs, recalculates, and saves each state."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import uno


def options(**values):
    return tuple(
        uno.createUnoStruct("com.sun.star.beans.PropertyValue", Name=name, Value=value)
        for name, value in values.items()
    )


def workers(parent):
    listed = subprocess.run(
        ["pgrep", "-s", str(parent), "-f", "xl_psq_udfs.calc.worker"], capture_output=True, text=True, check=False
    )
    return [int(pid) for pid in listed.stdout.split()]


soffice, path, changes = sys.argv[1], Path(sys.argv[2]), json.loads(sys.argv[3])
address = f"pipe,name=xlpsq{os.getpid()};urp;"
office = subprocess.Popen(
    [soffice, "--headless", "--norestore", f"--accept={address}"], start_new_session=True, stdout=subprocess.DEVNULL
)
try:
    local = uno.getComponentContext()
    resolver = local.ServiceManager.createInstanceWithContext("com.sun.star.bridge.UnoUrlResolver", local)
    for _ in range(600):
        try:
            context = resolver.resolve(f"uno:{address}StarOffice.ComponentContext")
            break
        except Exception:
            time.sleep(0.1)
    desktop = context.ServiceManager.createInstanceWithContext("com.sun.star.frame.Desktop", context)
    book = desktop.loadComponentFromURL(path.as_uri(), "_blank", 0, options(Hidden=True))
    book.calculateAll()
    book.storeToURL(path.with_name("opened.xlsx").as_uri(), options(FilterName="Calc MS Excel 2007 XML"))
    killed = workers(office.pid)
    for pid in killed:
        os.kill(pid, signal.SIGKILL)
    book.enableAutomaticCalculation(False)
    for sheet, cell, value in changes:
        book.Sheets.getByName(sheet).getCellRangeByName(cell).Formula = str(value)
    book.calculateAll()
    book.storeToURL(path.with_name("changed.xlsx").as_uri(), options(FilterName="Calc MS Excel 2007 XML"))
    descriptions = context.ServiceManager.createInstance("com.sun.star.sheet.FunctionDescriptions")
    wizard = [
        {entry.Name: entry.Value for entry in descriptions.getByIndex(index)} for index in range(descriptions.Count)
    ]
    helps = {f["Name"]: [f["Description"], [[a.Name, a.Description] for a in f.get("Arguments") or ()]] for f in wizard}
    print(json.dumps({"killed": len(killed), "help": helps}))
    book.close(True)
    desktop.terminate()
    office.wait(30)
finally:
    if office.poll() is None:
        os.killpg(office.pid, signal.SIGKILL)
