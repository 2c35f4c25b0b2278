"""A Jupyter server on loopback, and one notebook of it open in a browser."""

import json
import os
import secrets
import subprocess
import sys
import time
from contextlib import contextmanager

from tests.helpers import ROOT

_PATIENCE = 60


@contextmanager
def server(folder):
    """Gives the address and the token. All of its files stay in `folder`."""
    token, runtime = secrets.token_hex(), folder / "runtime"
    homes = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(folder / name.lower()) for name in homes}
    paths = [os.environ.get("PYTHONPATH"), str(ROOT)]
    environment |= {"JUPYTER_TOKEN": token, "JUPYTER_RUNTIME_DIR": str(runtime)}
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    command = [sys.executable, "-m", "notebook", "--no-browser", "--ip=127.0.0.1", "--port=0"]
    command += ["--expose-app-in-browser", "--LabApp.extension_manager=readonly"]
    command += ["--allow-root"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    log = folder / "server.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=output
        )
    try:
        deadline = time.monotonic() + _PATIENCE
        while "Use Control-C" not in log.read_text():
            assert process.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        port = json.loads(next(runtime.glob("jpserver-*.json")).read_text())["port"]
        yield f"http://127.0.0.1:{port}", token
    finally:
        process.terminate()
        process.wait(_PATIENCE)


class Notebook:
    """A notebook of one cell, which has been run and shows an editor."""

    def __init__(self, browser, folder, address, token, source):
        cell = {"cell_type": "code", "id": "a", "source": source, "metadata": {}, "outputs": []}
        kernel = {"name": "python3", "display_name": "Python 3"}
        content = {"cells": [cell | {"execution_count": None}], "metadata": {"kernelspec": kernel}}
        content |= {"nbformat": 4, "nbformat_minor": 5}
        (folder / "edit.ipynb").write_text(json.dumps(content))

        self.page = page = browser.new_page(viewport={"width": 1200, "height": 1400})
        self.requests, self.errors = [], []
        page.set_default_timeout(1000 * _PATIENCE)
        page.on("request", lambda request: self.requests.append(request.url))
        page.goto(f"{address}/notebooks/edit.ipynb?token={token}")
        page.wait_for_function(f"{self._KERNEL}?.status === 'idle'")
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => {})")
        page.locator(
            ".optbin-editor .figure, .jp-RenderedText[data-mime-type*=stderr]"
        ).first.wait_for()
        self.editor = page.locator(".optbin-editor")
        assert self.editor.count(), page.inner_text(".jp-OutputArea")
        page.on("pageerror", lambda error: self.errors.append(error))

    _KERNEL = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"

    def settle(self):
        self.page.locator(".optbin-editor[aria-busy=false]").wait_for()

    def value(self, expression):
        """The repr of an expression in the notebook's kernel, once the editor has its answers."""
        self.settle()
        request = "{code: '', silent: true, user_expressions: {it}}"
        reply = self.page.evaluate(
            f"it => {self._KERNEL}.requestExecute({request}).done", expression
        )
        found = reply["content"]["user_expressions"]["it"]
        assert found["status"] == "ok", found
        return found["data"]["text/plain"]
