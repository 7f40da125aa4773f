CASES = {
    "number(1234567.891)": "1,234,568",
    "number(-0.000012345678)": "-1.235e-5",
    "number(-0)": "0",
    "number(1e308)": "1e308",
    "number(2e10)": "2e10",
    "number(null)": "–",
    "interval([3.14159, 3.27183])": "3.142 to 3.272",
    "interval([1000000.0123, 1000000.0456])": "1,000,000.012 to 1,000,000.046",
    "percent(9999, 10000)": "99%",
    "duration(0.0421)": "42 ms",
    "duration(59.9)": "1 min",
    "duration(7199)": "2 h",
    "duration(1e6)": "12 days",
    "rate(0.5)": "30/min",
    "rate(1 / 7200)": "0.5/h",
}


def test_numbers_are_written_for_people(tab, page, server):
    tab.open(server, "/new")
    calls = ", ".join(f"format.{call}" for call in CASES)
    written = page.evaluate(f"import('/assets/ui/format.js').then(format => [{calls}])")
    assert dict(zip(CASES, written, strict=True)) == CASES
