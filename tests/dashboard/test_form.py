from playwright.sync_api import expect

from tests.dashboard.sessions import MARKUP


def fill(page, group, **fields):
    row = page.get_by_role("group", name=group, exact=True)
    for label, text in fields.items():
        control = row.get_by_label("Type") if label == "Type" else row.get_by_label(label.replace("_", " "), exact=True)
        (control.select_option if label == "Type" else control.fill)(text)


def create(tab, api):
    tab.page.get_by_label("Budget").fill("50")
    tab.button("Create session").click()
    expect(tab.page.get_by_text("waiting for a worker")).to_be_visible()
    return api.get(tab.page.url.split("#")[1])["spec"]


def test_the_form_creates_every_kind_of_parameter_with_outputs_and_constraints(tab, page, api, server):
    tab.open(server, "/new")
    for _ in range(4):
        tab.button("Add parameter").click()
    fill(page, "Parameter 1", Name="dose", Type="step", Min="0", Max="2", Step="0.1", Spread="0.5")
    fill(page, "Parameter 2", Name="ohms", Type="values", Values="1, 2.2, 4.7")
    fill(page, "Parameter 3", Name="rule", Type="choices", Choices='fifo, "short, then long"', Start="short, then long")
    fill(page, "Parameter 4", Name="preempt", Type="choices", Choices="false, true")
    fill(page, "Parameter 5", Name="angle", Type="periodic", Min="0", Max="360")
    page.get_by_label("Several outputs").check()
    tab.button("Add output").click()
    fill(page, "Output 1", Output_name="cost")
    fill(page, "Output 2", Output_name="wait")
    page.get_by_label("Objective", exact=True).fill("cost + 0.5*wait")
    page.get_by_label("Constraints", exact=True).fill("wait <= 5\n\ndose <= 1.5\n")
    assert tab.fits_a_phone()

    spec = create(tab, api)

    dose, ohms, rule, preempt, angle = spec["parameters"]
    assert (dose["step"], dose["spread"], ohms["values"], angle["periodic"]) == (0.1, 0.5, [1, 2.2, 4.7], True)
    assert (rule["choices"], rule["start"]) == (["fifo", "short, then long"], "short, then long")
    assert preempt["choices"] == [False, True]
    assert (spec["outputs"], spec["objective"]) == ([{"name": "cost"}, {"name": "wait"}], "cost + 0.5*wait")
    assert spec["constraints"] == ["wait <= 5", "dose <= 1.5"]


def test_the_form_creates_a_calibration_and_a_tune_by_duels(tab, page, api, server):
    tab.open(server, "/new")
    fill(page, "Parameter 1", Name="flow", Min="0", Max="900")
    page.get_by_label("Direction").select_option("maximize")  # a calibration has none
    page.get_by_label("Outputs to match").check()
    fill(page, "Output 1", Output_name=MARKUP, Observed="1,410\n388", Standard_deviation="20")
    page.get_by_label("Budget").fill("50")
    tab.button("Create session").click()
    expect(page.get_by_role("alert")).to_contain_text("“1,410” is not a number")
    fill(page, "Output 1", Observed="1410\n388\n")
    assert create(tab, api)["outputs"] == [{"name": MARKUP, "target": [1410, 388], "sd": 20}]

    tab.open(server, "/new")
    fill(page, "Parameter 1", Name="pawn", Min="50", Max="150")
    page.get_by_label("The result of a duel").check()
    assert create(tab, api)["measures"] == "difference"
    expect(page.get_by_text("./simulator {pawn} {versus.pawn}")).to_be_visible()
