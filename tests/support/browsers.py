"""Debian's Chromium and Firefox behind the same few calls, so that one test serves both.

Playwright drives Chromium, and Mozilla's Marionette drives Firefox. Neither downloads anything.
"""

import base64
from html import escape

from marionette_driver import By, Wait
from marionette_driver.keys import Keys
from marionette_driver.marionette import Marionette
from playwright.sync_api import sync_playwright

CHROMIUM_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
]
# Marionette's own profile turns off updates, telemetry and the other services. This stops the rest.
FIREFOX_PREFERENCES = {"network.dns.disabled": True, "network.proxy.type": 0}
HEIGHT = 900
A4_CM = {"width": 21.0, "height": 29.7}


class Chromium:
    def __init__(self, program):
        self._playwright = sync_playwright().start()
        self._browser = self._playwright.chromium.launch(
            executable_path=program("chromium"), args=CHROMIUM_FLAGS
        )
        self._page = self._browser.new_page()
        self._errors = []
        for event in ("console", "pageerror"):
            self._page.on(event, lambda error: self._errors.append(str(error)))

    def open(self, path, width=1280):
        self._page.goto("about:blank")  # or the same address would keep its history's state
        self._page.set_viewport_size({"width": width, "height": HEIGHT})
        self._page.goto(path.as_uri())

    def evaluate(self, function, argument=None):
        return self._page.evaluate(function, argument)

    def choose(self, name, value):
        self._page.select_option(f"[name={name}]", value)

    def click(self, selector):
        self._page.click(selector)

    def press(self, selector, key):
        self._page.press(selector, key)

    def move_to(self, x, y):
        self._page.mouse.move(x, y)

    def follow(self, selector, path):
        self.click(selector)
        self._page.wait_for_url(path.as_uri())

    def go_to(self, path):
        self._page.goto(path.as_uri())

    def back(self):
        self._page.go_back()

    def reload(self):
        self._page.reload()

    def pdf(self):
        return self._page.pdf(format="A4")

    def errors(self):
        found, self._errors = self._errors, []
        return found

    def close(self):
        self._browser.close()
        self._playwright.stop()


class Firefox:
    _NARROWEST = 500  # pixels, of a window. A narrower page is shown in a frame

    def __init__(self, program, folder):
        self._folder = folder
        self._driver = Marionette(
            bin=program("firefox-esr"),
            app="fxdesktop",
            port=0,
            headless=True,
            prefs=FIREFOX_PREFERENCES,
            workspace=str(folder),
            gecko_log=str(folder / "firefox.log"),
        )
        self._driver.start_session()
        self._driver.set_window_rect(width=1280, height=HEIGHT)

    def open(self, path, width=1280):
        self._driver.navigate("about:blank")
        if width >= self._NARROWEST:
            self._driver.set_window_rect(width=width, height=HEIGHT)
            self.go_to(path)
            return
        frame = f'<iframe src="{escape(path.as_uri())}" width="{width}" height="700"></iframe>'
        (self._folder / "frame.html").write_text(frame, encoding="utf-8")
        self._driver.navigate((self._folder / "frame.html").as_uri())
        self._driver.switch_to_frame(0)
        self._watch()

    def _watch(self):
        self.evaluate("() => { onerror = (message) => (window.errors ??= []).push(message) }")

    def evaluate(self, function, argument=None):
        script = f"return ({function})(arguments[0])"
        return self._driver.execute_script(script, [argument], sandbox=None)

    def choose(self, name, value):
        self.click(f"[name={name}] [value='{value}']")

    def click(self, selector):
        self._driver.find_element(By.CSS_SELECTOR, selector).click()

    def press(self, selector, key):
        self._driver.find_element(By.CSS_SELECTOR, selector).send_keys(getattr(Keys, key.upper()))

    def move_to(self, x, y):
        mouse = self._driver.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
        mouse.pointer_move(round(x), round(y)).perform()

    def follow(self, selector, path):
        self.click(selector)
        Wait(self._driver, timeout=60).until(lambda driver: driver.get_url() == path.as_uri())

    def go_to(self, path):
        self._driver.navigate(path.as_uri())
        self._watch()

    def back(self):
        self._driver.go_back()

    def reload(self):
        self._driver.refresh()

    def pdf(self):
        # The protocol has this command, but the library has no method for it.
        options = {"page": A4_CM, "background": True, "shrinkToFit": False}
        return base64.b64decode(self._driver._send_message("WebDriver:Print", options, key="value"))

    def errors(self):
        return self.evaluate("() => window.errors ?? []")

    def close(self):
        self._driver.quit(in_app=False)
        self._driver.cleanup()
