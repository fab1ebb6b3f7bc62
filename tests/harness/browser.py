"""Headless Chromium, for the ring page."""

import contextlib
import os
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from .net import PATIENCE_SECONDS, wait_until

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update", "--no-proxy-server",
         "--disable-dev-shm-usage"]
# The browser resolves this name to loopback, as after DNS rebinding. It resolves no other name.
FOREIGN_NAME = "elsewhere.test"
NAMES = f"MAP {FOREIGN_NAME} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
HURRY = "{ const real = setTimeout; setTimeout = (action, ms) => real(action, ms / 5) }"


def program(name):
    path = shutil.which(name)
    assert path, f"{name} is not on PATH; scripts/packages lists what the tests need"
    return path


class Browser:
    """Its methods name elements by CSS selectors."""

    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = program("chromium")
        sandbox = ["--no-sandbox"] if os.geteuid() == 0 else []
        for flag in *FLAGS, *sandbox, f"--host-resolver-rules={NAMES}":
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        self.driver = webdriver.Chrome(service=Service(program("chromedriver")), options=options)
        self.driver.set_script_timeout(PATIENCE_SECONDS)

    def open(self, address, width=1280, height=900, scheme="light", hurry=False):
        """With `hurry`, the page refreshes five times as often."""
        self.leave()
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": width, "height": height, "deviceScaleFactor": 1, "mobile": False})
        self.prefer(scheme)
        script = self.driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument",
                                             {"source": HURRY if hurry else ""})
        self.driver.get(f"http://{address}/")
        self.driver.execute_cdp_cmd("Page.removeScriptToEvaluateOnNewDocument", script)

    def prefer(self, scheme):
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {
            "features": [{"name": "prefers-color-scheme", "value": scheme}]})

    def leave(self):
        self.driver.get("about:blank")
        self.driver.get_log("browser")

    def run(self, script, *arguments):
        """Runs the script. If the script returns a promise, waits for its value."""
        return self.driver.execute_script(script, *arguments)

    def each(self, selector, expression):
        """Evaluates a JavaScript expression for each matching element, which it sees as `e`."""
        return self.run(f"return [...document.querySelectorAll(arguments[0])]"
                        f".map(e => {expression})", selector)

    def text(self, selector):
        """Returns the text of the matching elements that are not hidden."""
        return "\n".join(self.each(selector, "e.checkVisibility() ? e.textContent : ''"))

    def wait_for(self, selector, text):
        wait_until(lambda: text in self.text(selector), f"{text!r} in {selector}")

    def type(self, selector, text):
        element = self.driver.find_element(By.CSS_SELECTOR, selector)
        element.clear()
        element.send_keys(text)

    def choose(self, selector, value):
        Select(self.driver.find_element(By.CSS_SELECTOR, selector)).select_by_value(value)

    def click(self, selector):
        self.run("document.querySelector(arguments[0]).click()", selector)

    def focus(self, selector):
        self.run("document.querySelector(arguments[0]).focus()", selector)

    def press(self, keys):
        """Sends the keys to the element that has the focus."""
        ActionChains(self.driver).send_keys(keys).perform()

    def focused_text(self):
        return self.run("return document.activeElement.textContent")

    def point_at(self, selector):
        element = self.driver.find_element(By.CSS_SELECTOR, selector)
        ActionChains(self.driver, duration=0).move_to_element(element).perform()

    @contextlib.contextmanager
    def slow_click(self, selector):
        """Presses the mouse button on the element, and releases it when the block ends."""
        self.point_at(selector)
        ActionChains(self.driver).click_and_hold().perform()
        yield
        ActionChains(self.driver).release().perform()

    def complaints(self):
        """Script errors and breaches of the Content-Security-Policy since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser")
                if entry["level"] == "SEVERE" and entry["source"] != "network"]

    def finish(self):
        self.driver.quit()


class BlankSite(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(b"<!DOCTYPE html><title>Another site</title><body>")

    def log_message(self, *_):
        pass


class OtherSite:
    """An empty page of another origin, on loopback. Give it to `fleet.own`."""

    def __init__(self):
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), BlankSite)
        self.port = self.server.server_address[1]
        threading.Thread(target=self.server.serve_forever, args=(0.02,), daemon=True).start()

    def finish(self):
        self.server.shutdown()
        self.server.server_close()
