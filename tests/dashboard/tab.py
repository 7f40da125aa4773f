"""A browser tab that keeps a record of what the page did."""

WINDOW = {"width": 1100, "height": 760}
PHONE = {"width": 360, "height": 740}


class Tab:
    def __init__(self, browser):
        self.page = page = browser.new_page(viewport=WINDOW, permissions=["clipboard-read", "clipboard-write"])
        page.set_default_timeout(60_000)
        self.origin = None
        self.requests = []
        self._errors = []
        self._tolerated = []
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("console", lambda message: message.type == "error" and self._errors.append(message.text))
        page.on("pageerror", lambda error: self._errors.append(str(error)))
        page.on("dialog", lambda dialog: (self._errors.append(f"alert: {dialog.message}"), dialog.dismiss()))

    def reset(self):
        """Leaves the page, and forgets all that it stored and did."""
        if self.origin and self.page.url.startswith(self.origin):
            self.page.evaluate("localStorage.clear(), sessionStorage.clear()")
        self.page.goto("about:blank")
        self.page.unroute_all()
        self.page.set_viewport_size(WINDOW)
        for record in (self.requests, self._errors, self._tolerated):
            record.clear()

    def open(self, server, address="/"):
        self.origin = server.url
        self.page.goto(f"{server.url}/#{address}")

    def open_session(self, server, session, query=""):
        self.open(server, f"/sessions/{session['id']}{query}")

    def tolerate(self, text):
        """Chromium logs every refused request as an error, also one that the test provokes."""
        self._tolerated.append(text)

    def faults(self):
        foreign = [url for url in self.requests if not url.removeprefix("blob:").startswith(f"{self.origin}/")]
        return foreign + [error for error in self._errors if not any(text in error for text in self._tolerated)]

    def panel(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def chart(self, label):
        """Plotly's element in the chart with this label, once it is drawn."""
        plot = self.page.get_by_role("figure", name=label, exact=True).and_(self.page.locator("[data-drawn]"))
        plot.wait_for()
        return plot.locator(".js-plotly-plot")

    def wait_for_chart(self, label, condition):
        """Waits until `condition`, JavaScript about `plot`, holds."""
        handle = self.chart(label).element_handle()
        # A function, because the page's security policy forbids evaluating a string again and again.
        handle.evaluate(
            f"""async plot => {{
                for (const end = Date.now() + 60000; Date.now() < end; await new Promise(go => setTimeout(go, 20))) {{
                    if (plot.data && ({condition})) return;
                }}
                throw new Error("The chart never met the condition. It shows " + JSON.stringify(plot.data));
            }}"""
        )

    def traces(self, label):
        """The chart's traces, by their names."""
        return {trace.get("name"): trace for trace in self.chart(label).evaluate("plot => plot.data")}

    def column(self, table, position):
        """A column's cells in the table with this label, counting from 1."""
        return self.page.get_by_role("table", name=table, exact=True).locator(f"tbody tr > :nth-child({position})")

    def fits_a_phone(self):
        self.page.set_viewport_size(PHONE)
        return self.page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]

    def set_hidden(self, hidden):
        """A headless browser never hides a tab by itself. Showing one makes the page refresh at once."""
        self.page.evaluate(
            """hidden => {
                Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
                document.dispatchEvent(new Event("visibilitychange"));
            }""",
            hidden,
        )

    def refresh(self):
        self.set_hidden(False)

    def clipboard(self):
        return self.page.evaluate("navigator.clipboard.readText()")
